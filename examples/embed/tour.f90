! The rest of the Fortran module on two photons, where each result is a matrix product.
program tour
  use, intrinsic :: iso_c_binding, only: dp => c_double, c_int64_t
  use symlo
  implicit none

  complex(dp), parameter :: f(2) = [(0.6_dp, 0.1_dp), (-0.3_dp, 0.7_dp)]
  complex(dp) :: dense(2, 2), psi(3), image(2), rho(2, 2), overlap
  real(dp) :: norm, rows(3, 3)
  integer(c_int64_t) :: offset
  integer :: status, indices(2)
  type(symlo_plan) :: plan
  type(symlo_ascent) :: best
  type(symlo_optimum) :: optimum

  call expect(len(symlo_version()) >= 5, "version")
  call symlo_plan_create(2, 0, SYMLO_TYPE_COMPLEX, 1, plan, status)
  call expect(status == SYMLO_ERROR_SHAPE .and. index(symlo_message(status), "modes") > 0, "shape")
  call symlo_plan_create(2, 2, SYMLO_TYPE_COMPLEX, 1, plan, status)
  call expect(status == SYMLO_OK .and. symlo_size(plan) == 3, "size")

  call symlo_offset(plan, [2, 1], offset, status)
  call expect(status == SYMLO_OK .and. offset == 2, "offset")
  call symlo_indices(plan, offset, indices, status)
  call expect(status == SYMLO_OK .and. all(indices == [1, 2]), "indices")
  call symlo_offset(plan, [0, 1], offset, status)
  call expect(status == SYMLO_ERROR_INDEX, "indices count from 1")

  psi = [(1.0_dp, 2.0_dp), (0.5_dp, -1.0_dp), (0.0_dp, 3.0_dp)]
  dense = reshape(psi([1, 2, 2, 3]), [2, 2])
  call symlo_pack_entries(plan, psi, status)
  call symlo_norm(plan, psi, norm, status)
  call expect(abs(norm**2 - sum(abs(dense)**2)) < 1e-13_dp, "norm")
  call symlo_contract(plan, psi, f, image, status)
  call expect(all(abs(image - matmul(dense, conjg(f))) < 1e-14_dp), "contraction")
  call symlo_overlap(plan, psi, f, overlap, status)
  call expect(abs(overlap - dot_product(f, image)) < 1e-14_dp, "overlap")
  call symlo_density(plan, psi, rho, status)
  call expect(all(abs(rho - matmul(dense, conjg(dense)) / norm**2) < 1e-14_dp), "density")
  call symlo_ascend(plan, psi, image, best, status, tolerance=1e-13_dp, max_contractions=2)
  call expect(status == SYMLO_ERROR_NOT_CONVERGED .and. best%contractions == 2, "limit")

  ! The best overlap is the root of the larger eigenvalue of rho.
  call symlo_optimize(plan, psi, image, optimum, status)
  call expect(status == SYMLO_OK .and. optimum%proven == 1 .and. optimum%converged == 1, "proof")
  call expect(abs(optimum%eta**2 - 0.5_dp - hypot(real(rho(1, 1)) - 0.5_dp, abs(rho(1, 2)))) &
              < 1e-14_dp .and. optimum%upper_bound >= optimum%eta .and. optimum%starts == 1, "best")
  call symlo_overlap(plan, psi, image, overlap, status)
  call expect(abs(overlap - optimum%eigenvalue) < 1e-13_dp, "the best LO")
  call symlo_optimize(plan, psi, image, optimum, status, starts=3, seed=-1)
  call expect(status == SYMLO_ERROR_OPTION, "a negative seed")

  ! Arrays that do not match the plan are refused before C sees them.
  rows = 1
  call symlo_norm(plan, rows(:, 1), norm, status)
  call expect(status == SYMLO_ERROR_TYPE, "real amplitudes in a complex plan")
  call symlo_overlap(plan, psi, f(:1), overlap, status)
  call expect(status == SYMLO_ERROR_LENGTH, "a short vector")
  call symlo_pack_dense(plan, dense(:, 1), psi, status)
  call expect(status == SYMLO_ERROR_LENGTH, "a short dense array")
  call symlo_plan_create(2, 2, SYMLO_TYPE_REAL, 1, plan, status)
  call symlo_norm(plan, rows(1, :), norm, status)
  call expect(status == SYMLO_ERROR_LENGTH, "a strided section")
  call symlo_norm(plan, [1, 2, 3], norm, status)
  call expect(status == SYMLO_ERROR_TYPE, "integers")
  call symlo_pack_dense(plan, real(dense), rows(:, 2), status)
  call symlo_norm(plan, rows(:, 2), norm, status)
  call expect(status == SYMLO_OK .and. abs(norm**2 - 1.5_dp) < 1e-14_dp, "a real column")

  call symlo_plan_destroy(plan)
  call symlo_norm(plan, psi, norm, status)
  call expect(status == SYMLO_ERROR_NULL, "a destroyed plan")

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (.not. condition) error stop what
  end subroutine

end program
