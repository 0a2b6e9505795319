"""The numbers that steer the search. None of them enters a bound or a reported overlap.

cpp/search/tuning.hpp has the same numbers for its ascent. Work is counted in packed entries read.
"""

# The ascent. Its objective is log|η|/N, whose curvatures at a maximum lie between 0 and 2.
FINE_GRADIENT = 1e-13  # This is a few hundred roundings, so there is no more to gain below it.
COARSE_GRADIENT = 1e-5  # It leaves η an error of about its square, which is enough to rank optima.
LEAST_OVERLAP = 1e-140  # A smaller one counts as none, since its gradient could overflow.
MOST_STEPS = 300  # This is ten times a usual climb. Flat ridges are left to Newton's method.
LONG_CLIMB = 10 * MOST_STEPS  # A problem that has no Newton steps gets this many more.
MEMORY = 10  # L-BFGS keeps this many pairs, as SciPy's does.
SUFFICIENT_GAIN, SUFFICIENT_FLATTENING = 1e-4, 0.9  # These are the textbook Wolfe constants.
NOISE = 1e-10  # A change of the objective that is this small is judged by the slope instead.
MOST_CURVATURE = 100  # A larger curvature comes from a zero of the overlap, and is not learnt.
SCALES = 0.2, 20  # The first guess at the inverse curvature stays within these.
STEP_FACTOR = 3  # A step shrinks by this when refused, and grows where the surface is convex.
SHORTEST_STEP, LONGEST_STEP = 1e-12, 1e6  # They are multiples of the step that L-BFGS proposes.
# A gradient this small that has not fallen for this many steps is limited by rounding.
ROUNDING_GRADIENT, ROUNDING_PATIENCE = 1e-11, 4
# One this small that has not fallen for this many shows that the climb is stuck on a ridge.
STUCK_GRADIENT, STUCK_PATIENCE = 1e-7, 40

# Telling optima apart.
CONVERGED_RESIDUAL = 1e-10  # This is what `Optimum.converged` promises.
POLISHED_RESIDUAL = CONVERGED_RESIDUAL / 10  # A climb with a larger residual is worth more work.
EQUAL_VALUE = 1e-12  # Polished overlaps that are this close differ only by rounding.
SAME_VALUE = 1e-6  # Coarse overlaps that are this close may belong to one optimum.
SAME_VECTOR = 1e-5  # So may vectors whose inner product is this close to 1.
CONTENDING = 1e-4  # A coarse climb that is this close to the best may pass it when polished.
MOST_POLISHED, MOST_REFINED = 32, 3  # Few are needed, since tied optima are nearly always copies.

# How long to search.
MOST_WORK, MOST_STARTS = 2e10, 4096  # No new round begins after about ten seconds' worth.
STEP_OVERHEAD = 20_000  # This is the work of the bookkeeping for one step of one start.
ROUND_WORK = 1e8  # A round has as many starts as take this work for one step.
ROUND_SIZES = 20, 128  # It has no fewer and no more. A batch hides the bookkeeping of small steps.
NEARBY_STARTS = 8  # A round near an optimum is this many times smaller, and has at least this many.
STARTS_PER_MODE = 6  # Each Schmidt mode and each bright grid point gets one start in this many.
MANY_HITS = 16  # After this many hits, a basin as wide is missed with the chance exp(−16).
FEW_HITS, RARE = 4, 0.01  # Fewer hits do once only this share of the climbs finds anything new.
RARE_AMONG_TIES = 1e-3  # The share must be lower where a better optimum may hide among equal ones.
NARROW_GAP = 1e-2  # A bound that is this close shows that equal optima can hide little.
CONFINED = 0.05  # LOs with no more of their power outside one mode share a basin.
CONFINED_STEPS = 60  # A climb that has not reached that basin in twice the usual steps is lost.
RIDGE_KICK, RIDGE_KICKS = 0.05, 4  # These kicks are small enough to stay in a basin, and few.
RIDGE_DRIFT = 5e-7  # A coarse climb leaves this 1 − |⟨f|g⟩| where the curvature is 0.01.

# Searching in a core.
WHOLE_CORE = 1 - 1e-4  # A core that keeps this probability has the optima of the whole state.
CORE_LOSS = 0.01  # A free optimum may lose this share of η in a core. Its rivals are polished too.
CORE_ERROR = 0.03  # Any other LO may lose this share, by an estimate that is far more cautious.
CORE_SAVING = 3  # A core must be this much cheaper to repay its making and the polish after it.
CORE_FROM = 10 * STEP_OVERHEAD  # A cheaper contraction is mostly bookkeeping anyway.
MOST_CORE = 2**22  # This many entries stay in a large cache.
