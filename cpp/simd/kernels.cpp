// Compiled once per instruction set, which the build names in SYMLO_SET and SYMLO_SET_NAME.
#include "core/kernels.hpp"

#include "simd/bands.hpp"
#include "simd/gather.hpp"
#include "simd/horner.hpp"
#include "simd/lower.hpp"
#include "simd/precise.hpp"
#include "simd/products.hpp"
#include "simd/sandwich.hpp"
#include "simd/source.hpp"
#include "simd/sweep.hpp"

namespace symlo {

extern const Kernels SYMLO_SET;
const Kernels SYMLO_SET{SYMLO_SET_NAME, kLanes,   sweep_scratch, sweep,       gather, multiply,
                        triangle,       lower,    gram,          sum_squares, source, bond_step,
                        bond_dot,       sandwich, precise_add,   horner};

}  // namespace symlo
