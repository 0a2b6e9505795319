"""The numbers that steer the search. None of them enters a bound or a reported overlap.

cpp/capi/tuning.hpp has the same numbers for its ascent. Work is counted in packed entries read.
"""

# The ascent. Its objective is log|η|/N, whose curvatures at a maximum lie between 0 and 2.
FINE_GRADIENT = 1e-13  # A few hundred roundings: below it there is nothing more to gain.
COARSE_GRADIENT = 1e-5  # Leaves an error in η of about its square, enough to rank optima.
LEAST_OVERLAP = 1e-140  # A smaller one counts as none: its gradient could overflow when squared.
MOST_STEPS = 300  # Ten times a usual climb. Flat ridges are left to Newton's method.
MEMORY = 10  # Pairs of L-BFGS, as in SciPy.
SUFFICIENT_GAIN, SUFFICIENT_FLATTENING = 1e-4, 0.9  # The textbook Wolfe constants.
NOISE = 1e-10  # Changes of the objective this small are judged by its slope instead.
MOST_CURVATURE = 100  # So far above 2, it comes from a zero of the overlap and says nothing else.
SCALES = 0.2, 20  # The first guess at the inverse curvature stays near the true range.
STEP_FACTOR = 3  # A step shrinks by this when refused, and grows where the surface is convex.
SHORTEST_STEP, LONGEST_STEP = 1e-12, 1e6  # As multiples of the step that L-BFGS proposes.
# So many steps without a flatter gradient show that rounding has set the limit, if it is tiny, or
# that the climb is stuck on a ridge, if it is merely small.
ROUNDING_GRADIENT, ROUNDING_PATIENCE = 1e-11, 4
STUCK_GRADIENT, STUCK_PATIENCE = 1e-7, 40

# Telling optima apart.
CONVERGED_RESIDUAL = 1e-10  # What `Optimum.converged` promises.
POLISHED_RESIDUAL = CONVERGED_RESIDUAL / 10  # A run with a larger one is worth more work.
EQUAL_VALUE = 1e-12  # Polished overlaps this close differ by rounding.
SAME_VALUE = 1e-6  # Coarse ones this close may be of one optimum.
SAME_VECTOR = 1e-5  # And so may vectors whose inner product is this close to 1.
CONTENDING = 1e-4  # A coarse run this close to the best may pass it when polished.
MOST_POLISHED, MOST_REFINED = 32, 3  # Optima that tie are nearly always copies of each other.

# How long to search.
MOST_WORK, MOST_STARTS = 2e10, 4096  # No new round begins after about ten seconds' worth.
STEP_OVERHEAD = 20_000  # The bookkeeping for one step of one start.
ROUND_WORK, ROUND_SIZES = 1e8, (20, 128)  # Per step. Batches hide the bookkeeping of small ones.
NEARBY_STARTS = 8  # The least in a round, and their share of a full one: five are fixed images.
MANY_HITS = 16  # A basin as wide as the best one's is missed with the chance exp(−16).
FEW_HITS, RARE = 4, 0.01  # Fewer do once only one run in a hundred finds anything new.
RARE_AMONG_TIES = 1e-3  # A better optimum may hide among many equal ones, with no wider a basin.
NARROW_GAP = 1e-2  # A bound this close shows that equal optima hide little.
RIDGE_KICK, RIDGE_KICKS = 0.05, 4  # Small enough to stay in a basin, and few.
RIDGE_DRIFT = 5e-7  # In 1 − |⟨f|g⟩|: a coarse climb leaves this where the curvature is 0.01.

# Searching in a core.
CORE_ERROR = 0.03  # The share of η that a core may change. Its rivals are then polished too.
CORE_LOSS = 0.01  # The share of η that an optimum may lose in it, where that is known more tightly.
CORE_SAVING = 3  # A core must be this much cheaper to repay its making and the polish after it.
CORE_FROM = 10 * STEP_OVERHEAD  # A cheaper contraction is mostly bookkeeping anyway.
MOST_CORE = 2**22  # Entries, which stay in a large cache.
