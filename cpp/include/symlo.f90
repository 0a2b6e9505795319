! The Fortran interface of symlo. symlo.h has the formulas.
!
! Indices and offsets count from 1. Amplitudes are a contiguous array of real(c_double) or
! complex(c_double_complex), as the plan says. Every array's type and length is checked.
module symlo
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: symlo_version, symlo_message, symlo_plan_create, symlo_plan_destroy, symlo_size
  public :: symlo_offset, symlo_indices, symlo_pack_entries, symlo_pack_dense
  public :: symlo_norm, symlo_overlap, symlo_contract, symlo_density, symlo_ascend, symlo_optimize

  integer, parameter, public :: SYMLO_OK = 0
  integer, parameter, public :: SYMLO_ERROR_NULL = 1
  integer, parameter, public :: SYMLO_ERROR_SHAPE = 2
  integer, parameter, public :: SYMLO_ERROR_TYPE = 3
  integer, parameter, public :: SYMLO_ERROR_THREADS = 4
  integer, parameter, public :: SYMLO_ERROR_TOO_LARGE = 5
  integer, parameter, public :: SYMLO_ERROR_MEMORY = 6
  integer, parameter, public :: SYMLO_ERROR_INDEX = 7
  integer, parameter, public :: SYMLO_ERROR_LENGTH = 8
  integer, parameter, public :: SYMLO_ERROR_NOT_FINITE = 9
  integer, parameter, public :: SYMLO_ERROR_ZERO = 10
  integer, parameter, public :: SYMLO_ERROR_RANGE = 11
  integer, parameter, public :: SYMLO_ERROR_NOT_SYMMETRIC = 12
  integer, parameter, public :: SYMLO_ERROR_OPTION = 13
  integer, parameter, public :: SYMLO_ERROR_FLAT_START = 14
  integer, parameter, public :: SYMLO_ERROR_NOT_CONVERGED = 15
  integer, parameter, public :: SYMLO_ERROR_INTERNAL = 16
  integer, parameter, public :: SYMLO_TYPE_REAL = 1
  integer, parameter, public :: SYMLO_TYPE_COMPLEX = 2

  ! A handle: a copy refers to the same plan, which must be destroyed once.
  type, public :: symlo_plan
    private
    type(c_ptr) :: handle = c_null_ptr
    integer :: order = 0, dim = 0, scalar = 0
    integer(c_int64_t) :: length = 0
  end type

  type, bind(c), public :: symlo_ascent
    real(c_double) :: eta = 0, eigenvalue = 0, residual = 0
    integer(c_int) :: contractions = 0
  end type

  ! `proven` and `converged` are 1 or 0, as in C.
  type, bind(c), public :: symlo_optimum
    real(c_double) :: eta = 0, eigenvalue = 0, residual = 0, upper_bound = 1
    integer(c_int64_t) :: contractions = 0, starts = 0
    integer(c_int) :: proven = 0, converged = 0
  end type

  ! The dense array may have any rank.
  interface symlo_pack_dense
    module procedure pack_dense_real, pack_dense_complex
  end interface

  ! Each is spelled out: gfortran 12 miscompiles calls that share an abstract interface.
  interface
    type(c_ptr) function c_version() bind(c, name="symlo_version")
      import
    end function
    type(c_ptr) function c_message(status) bind(c, name="symlo_message")
      import
      integer(c_int), value :: status
    end function
    integer(c_size_t) function c_length(string) bind(c, name="strlen")
      import
      type(c_ptr), value :: string
    end function
    integer(c_int) function c_size(order, dim, length) bind(c, name="symlo_packed_size")
      import
      integer(c_int), value :: order, dim
      integer(c_int64_t), intent(inout) :: length
    end function
    integer(c_int) function c_create(order, dim, scalar, threads, plan) &
        bind(c, name="symlo_plan_create")
      import
      integer(c_int), value :: order, dim, scalar, threads
      type(c_ptr), intent(out) :: plan
    end function
    subroutine c_destroy(plan) bind(c, name="symlo_plan_destroy")
      import
      type(c_ptr), value :: plan
    end subroutine
    integer(c_int) function c_offset(plan, indices, offset) bind(c, name="symlo_offset")
      import
      type(c_ptr), value :: plan
      integer(c_int), intent(in) :: indices(*)
      integer(c_int64_t), intent(inout) :: offset
    end function
    integer(c_int) function c_indices(plan, offset, count, indices) bind(c, name="symlo_indices")
      import
      type(c_ptr), value :: plan
      integer(c_int64_t), value :: offset, count
      integer(c_int), intent(inout) :: indices(*)
    end function
    integer(c_int) function c_pack_entries(plan, entries, amplitudes) &
        bind(c, name="symlo_pack_entries")
      import
      type(c_ptr), value :: plan, entries, amplitudes
    end function
    integer(c_int) function c_pack_dense(plan, dense, amplitudes) bind(c, name="symlo_pack_dense")
      import
      type(c_ptr), value :: plan, dense, amplitudes
    end function
    integer(c_int) function c_norm(plan, amplitudes, norm) bind(c, name="symlo_norm")
      import
      type(c_ptr), value :: plan, amplitudes
      real(c_double), intent(inout) :: norm
    end function
    integer(c_int) function c_overlap(plan, amplitudes, f, overlap) bind(c, name="symlo_overlap")
      import
      type(c_ptr), value :: plan, amplitudes
      complex(c_double_complex), intent(in) :: f(*)
      complex(c_double_complex), intent(inout) :: overlap
    end function
    integer(c_int) function c_contract(plan, amplitudes, f, image) bind(c, name="symlo_contract")
      import
      type(c_ptr), value :: plan, amplitudes
      complex(c_double_complex), intent(in) :: f(*)
      complex(c_double_complex), intent(inout) :: image(*)
    end function
    integer(c_int) function c_density(plan, amplitudes, rho) bind(c, name="symlo_density")
      import
      type(c_ptr), value :: plan, amplitudes
      complex(c_double_complex), intent(inout) :: rho(*)
    end function
    integer(c_int) function c_ascend(plan, amplitudes, f, tolerance, max_contractions, ascent) &
        bind(c, name="symlo_ascend")
      import
      type(c_ptr), value :: plan, amplitudes
      complex(c_double_complex), intent(inout) :: f(*)
      real(c_double), value :: tolerance
      integer(c_int), value :: max_contractions
      type(symlo_ascent), intent(inout) :: ascent
    end function
    integer(c_int) function c_optimize(plan, amplitudes, f, starts, seed, optimum) &
        bind(c, name="symlo_optimize")
      import
      type(c_ptr), value :: plan, amplitudes
      complex(c_double_complex), intent(inout) :: f(*)
      integer(c_int), value :: starts, seed
      type(symlo_optimum), intent(inout) :: optimum
    end function
  end interface

contains

  function symlo_version() result(text)
    character(:), allocatable :: text
    text = from_c(c_version())
  end function

  function symlo_message(status) result(text)
    integer, intent(in) :: status
    character(:), allocatable :: text
    text = from_c(c_message(narrow(status)))
  end function

  ! A plan that `plan` held before is destroyed.
  subroutine symlo_plan_create(order, dim, scalar, threads, plan, status)
    integer, intent(in) :: order, dim, scalar, threads
    type(symlo_plan), intent(inout) :: plan
    integer, intent(out) :: status
    type(c_ptr) :: handle
    integer(c_int64_t) :: length
    length = 0
    status = c_size(narrow(order), narrow(dim), length)
    if (status /= SYMLO_OK) return
    status = c_create(narrow(order), narrow(dim), narrow(scalar), narrow(threads), handle)
    if (status /= SYMLO_OK) return
    call symlo_plan_destroy(plan)
    plan = symlo_plan(handle, order, dim, scalar, length)
  end subroutine

  subroutine symlo_plan_destroy(plan)
    type(symlo_plan), intent(inout) :: plan
    call c_destroy(plan%handle)
    plan = symlo_plan()
  end subroutine

  ! The number of amplitudes.
  pure integer(c_int64_t) function symlo_size(plan)
    type(symlo_plan), intent(in) :: plan
    symlo_size = plan%length
  end function

  subroutine symlo_offset(plan, indices, offset, status)
    type(symlo_plan), intent(in) :: plan
    integer, intent(in) :: indices(:)
    integer(c_int64_t), intent(inout) :: offset
    integer, intent(out) :: status
    status = checked(plan, size(indices) == plan%order)
    if (status == SYMLO_OK) status = c_offset(plan%handle, narrow(indices) - 1_c_int, offset)
    if (status == SYMLO_OK) offset = offset + 1
  end subroutine

  subroutine symlo_indices(plan, offset, indices, status)
    type(symlo_plan), intent(in) :: plan
    integer(c_int64_t), intent(in) :: offset
    integer, intent(inout) :: indices(:)
    integer, intent(out) :: status
    integer(c_int) :: tuple(size(indices))
    status = checked(plan, size(indices) == plan%order)
    if (status == SYMLO_OK) status = c_indices(plan%handle, offset - 1, 1_c_int64_t, tuple)
    if (status == SYMLO_OK) indices = tuple + 1
  end subroutine

  ! Turns unique entries into amplitudes, in place.
  subroutine symlo_pack_entries(plan, values, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(inout), target :: values(:)
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, values, .true., address, status)
    if (status == SYMLO_OK) status = c_pack_entries(plan%handle, address, address)
  end subroutine

  subroutine pack_dense_real(plan, dense, amplitudes, status)
    type(symlo_plan), intent(in) :: plan
    real(c_double), intent(in), contiguous, target :: dense(..)
    real(c_double), intent(inout), target :: amplitudes(:)
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, is_dense(plan, size(dense, kind=c_int64_t)), address, status)
    if (status == SYMLO_OK) status = c_pack_dense(plan%handle, c_loc(dense), address)
  end subroutine

  subroutine pack_dense_complex(plan, dense, amplitudes, status)
    type(symlo_plan), intent(in) :: plan
    complex(c_double_complex), intent(in), contiguous, target :: dense(..)
    complex(c_double_complex), intent(inout), target :: amplitudes(:)
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, is_dense(plan, size(dense, kind=c_int64_t)), address, status)
    if (status == SYMLO_OK) status = c_pack_dense(plan%handle, c_loc(dense), address)
  end subroutine

  subroutine symlo_norm(plan, amplitudes, norm, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    real(c_double), intent(inout) :: norm
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, .true., address, status)
    if (status == SYMLO_OK) status = c_norm(plan%handle, address, norm)
  end subroutine

  subroutine symlo_overlap(plan, amplitudes, f, overlap, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    complex(c_double_complex), intent(in) :: f(:)
    complex(c_double_complex), intent(inout) :: overlap
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, size(f) == plan%dim, address, status)
    if (status == SYMLO_OK) status = c_overlap(plan%handle, address, f, overlap)
  end subroutine

  subroutine symlo_contract(plan, amplitudes, f, image, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    complex(c_double_complex), intent(in) :: f(:)
    complex(c_double_complex), intent(inout) :: image(:)
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, all([size(f), size(image)] == plan%dim), address, status)
    if (status == SYMLO_OK) status = c_contract(plan%handle, address, f, image)
  end subroutine

  ! rho(i, j) is the sum of psi(i, ...) * conjg(psi(j, ...)), for the normalised state.
  subroutine symlo_density(plan, amplitudes, rho, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    complex(c_double_complex), intent(inout) :: rho(:, :)
    integer, intent(out) :: status
    type(c_ptr) :: address
    call locate(plan, amplitudes, all(shape(rho) == plan%dim), address, status)
    if (status == SYMLO_OK) status = c_density(plan%handle, address, rho)
    if (status == SYMLO_OK) rho = conjg(rho)  ! C wrote it row by row, and it is Hermitian.
  end subroutine

  subroutine symlo_ascend(plan, amplitudes, f, ascent, status, tolerance, max_contractions)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    complex(c_double_complex), intent(inout) :: f(:)
    type(symlo_ascent), intent(inout) :: ascent
    integer, intent(out) :: status
    real(c_double), intent(in), optional :: tolerance
    integer, intent(in), optional :: max_contractions
    type(c_ptr) :: address
    real(c_double) :: goal
    integer(c_int) :: most
    goal = 0
    most = 0
    if (present(tolerance)) goal = tolerance
    if (present(max_contractions)) most = narrow(max_contractions)
    call locate(plan, amplitudes, size(f) == plan%dim, address, status)
    if (status == SYMLO_OK) status = c_ascend(plan%handle, address, f, goal, most, ascent)
  end subroutine

  subroutine symlo_optimize(plan, amplitudes, f, optimum, status, starts, seed)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    complex(c_double_complex), intent(inout) :: f(:)
    type(symlo_optimum), intent(inout) :: optimum
    integer, intent(out) :: status
    integer, intent(in), optional :: starts, seed
    type(c_ptr) :: address
    integer(c_int) :: most, stream
    most = 0
    stream = 0
    if (present(starts)) most = narrow(starts)
    if (present(seed)) stream = narrow(seed)
    call locate(plan, amplitudes, size(f) == plan%dim, address, status)
    if (status == SYMLO_OK) status = c_optimize(plan%handle, address, f, most, stream, optimum)
  end subroutine

  ! The address of the amplitudes, if they and the other arrays (`fits`) match the plan.
  subroutine locate(plan, amplitudes, fits, address, status)
    type(symlo_plan), intent(in) :: plan
    class(*), intent(in), target :: amplitudes(:)
    logical, intent(in) :: fits
    type(c_ptr), intent(out) :: address
    integer, intent(out) :: status
    type(c_ptr) :: last
    integer :: scalar
    address = c_null_ptr
    status = checked(plan, fits .and. size(amplitudes, kind=c_int64_t) == plan%length)
    if (status /= SYMLO_OK) return
    scalar = 0
    select type (amplitudes)
    type is (real(c_double))
      scalar = SYMLO_TYPE_REAL
      address = c_loc(amplitudes(1))
      last = c_loc(amplitudes(plan%length))
    type is (complex(c_double_complex))
      scalar = SYMLO_TYPE_COMPLEX
      address = c_loc(amplitudes(1))
      last = c_loc(amplitudes(plan%length))
    end select
    if (scalar /= plan%scalar) then
      status = SYMLO_ERROR_TYPE
    else if (transfer(last, 0_c_intptr_t) - transfer(address, 0_c_intptr_t) /= &
             8 * scalar * (plan%length - 1)) then
      status = SYMLO_ERROR_LENGTH  ! A strided section would need a copy of the whole tensor.
    end if
  end subroutine

  integer function checked(plan, fits)
    type(symlo_plan), intent(in) :: plan
    logical, intent(in) :: fits
    checked = merge(SYMLO_OK, SYMLO_ERROR_LENGTH, fits)
    if (.not. c_associated(plan%handle)) checked = SYMLO_ERROR_NULL
  end function

  ! Whether count is dim**order, which may overflow.
  pure logical function is_dense(plan, count)
    type(symlo_plan), intent(in) :: plan
    integer(c_int64_t), intent(in) :: count
    integer(c_int64_t) :: power
    integer :: k
    is_dense = .false.
    power = 1
    do k = 1, plan%order
      if (power > count / plan%dim) return
      power = power * plan%dim
    end do
    is_dense = power == count
  end function

  ! Default integers may be wider than C's. A value that does not fit stays out of range.
  elemental integer(c_int) function narrow(number)
    integer, intent(in) :: number
    narrow = int(max(-1, min(number, int(huge(0_c_int)))), c_int)
  end function

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(string, letters, [c_length(string)])
    allocate (character(size(letters)) :: text)
    text = transfer(letters, text)
  end function

end module
