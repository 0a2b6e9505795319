"""The numbers that steer the bounds. None can make a bound false: for those see rounding.py.

Unless its line gives a reason, a value was found by trial. The test of any change is that
tests/test_bounds_reference.py, slow cases included, proves as much in no more time.
"""

PROOF_GAP = 1e-8  # A bound this close to an overlap proves it. Rounding allows 100 times less.
AIM = 0.9 * PROOF_GAP  # Where a proof stops, since the caller's overlap may differ by rounding.
TIE_AIM = 0.7 * PROOF_GAP  # For a tied certificate: AIM, less room for CERTIFY_SLACK and rounding.
SAME_OVERLAP = 1e-10  # The search's residual. Candidates this close are not worth a new proof.
NEARLY_REAL = 1e-7  # An imaginary part this small moves η by its square, which is rounding.

# The budget, in the units of prices.py.
WORK = 3e10  # About half a minute of one core: as long as a user waits without asking for it.
CONTRACTIONS = 1000  # Allowed on top, so that a large tensor can pay for its cores.
MEMORY = 250e6  # Bytes of workspace that any laptop can spare.
SIDE_SHARE = 0.04  # Of the work, for a step that is not expected to close the gap: about 1 s.
QUICK_WORK, QUICK_CONTRACTIONS = 2e8, 200  # About the cost of the search that a quick proof saves.
PANEL = 2**19  # Entries of a temporary: 4 MB, which hides Python's overhead and fits in cache.

# Cores.
TIGHT_SPILL = 0.6 * PROOF_GAP  # δ²/η of a core with no margin to use: it adds half that to a bound.
HOPE = 0.95  # A core's own bound seldom falls under this share of the whole state's overlap.
NEGLIGIBLE = 1e-7  # A dropped norm whose square is rounding.

# The certificate. A share is of η², and so is the margin 1 − (‖block‖/η)².
FIRST_SHARE = 0.08  # What the first core may drop. Most margins are wider.
BLIND_SHARE = 4.0  # A first core may drop even this much, because it shows the margin.
SHRINK = 4  # Each core drops at most 1/this of the share of the last.
TIE = 1e-3  # A margin within this of 0 is taken for a tie, and a lower one for a failure.
QUICK_MARGIN = 5e-3  # Under this a better optimum is likely, so the search goes first.
BORDER_MARGIN = 0.01  # A border raises the norm, so it needs at least this to start from.
THIN_SPARE = 0.2  # What thinning may leave out, over what the core drops: 4% more in the square.
CLEARANCE = 1e-5  # A block this far under η makes the residual count only in second order.
MOST_TILTED = 31  # Above this N the halves of an odd split are so alike that tilts gain nothing.
THIN_FROM, THIN_SIZE = 8, 1000  # From this N on most rows are nearly empty. So many are kept.

# The descent.
SMOOTHING = 0.1  # The trace of Λ, over the overlap.
LEAST_SCALE = 1e-2  # Stands in for a lower overlap, as that of a poor candidate.
UPDATE = 0.2  # Λ is renewed once the gradient is this small beside the change that it would make.
HISTORY = 4, 16  # The fewest and most L-BFGS pairs.
HISTORY_SHARE = 0.05  # Of the workspace, for the pairs beyond the fewest.
DECREASE, BACKTRACK, TRIALS = 1e-4, 0.25, 8  # Armijo's line search, with the textbook constant.
CHECK_EVERY = 4  # Steps between looks at the top, each of which costs about one step.
PROGRESS = 0.15  # A descent has stalled once some checks in a row gain less of the way than this.
CHECKS = 3, 4, 10  # So many: with a margin, without, and near a tie, where Λ's updates set back.
ABOVE, CLOSE = 1e-4, 3e-3  # A top this far over η, as a share of it, is above it, or close to it.
HASTY_PROGRESS = 0.4  # PROGRESS before the search, when the candidate may yet be beaten.
CROWDED = 32  # With this many values at the top, progress is slow but steady, and CHECKS doubles.
GRACE_PATIENCE = 8  # Multiplies CHECKS during a period of grace.
MOST_ACTIVE = 64  # Values that are followed at once.
ACCURACY, ACCURACY_RANGE = 0.02, (1e-9, 1e-3)  # Of the leading vectors, over the gradient's norm.
DENSE = 100  # Up to this size a full decomposition is quicker than Krylov steps.
KRYLOV_STEPS, SPARE_VECTORS, FRESH_VECTORS = 8, 6, 2  # A warm start needs few of each.
CERTIFY_SLACK = 0.1 * PROOF_GAP  # How far a certified top may lie above an accurate estimate.
LEVELS = CERTIFY_SLACK / 2, 1e-5, 1e-3, 1e-1  # Tried in turn above an estimate, for Cholesky.

# The sums of squares.
SQUARES = 6  # How many L_j.
SQUARES_START = 0.05, 0.005  # The norm of each L_j at first, and of the noise on inherited ones.
GRACE = 0.03  # The squares start slowly, and get this share of the work to show what they can do.
CROWDED_EXCESS = 5e-3  # Of η. With so many values, squares closed no random tensor above this.
TRIAL_DROP, TRIAL_GOAL, TRIAL_PASS = 0.1, 3e-4, 0.01  # Over η: a trial core's δ, aim and verdict.
TRIAL_WORK = 1.5  # A trial's work over its price, which is that of a typical descent.

# The knapsack and the covering.
MOST_SPLITS = 12  # Every split up to N = 25. Beyond, neighbouring ones differ little.
KNAPSACK_GAP = 0.25  # Of σ₁'s gap. On Gaussian triplets the knapsack leaves more than this.
MOST_CAPS = 64  # Later singular values are too small to enter a knapsack.
DEEP_ORDER, DEEP_SHARE = 12, 0.1  # Above this N deep caps gain next to nothing, and get less work.
MARKS, ZOOMS = 17, 9  # Each zoom narrows a price by 8, so these fix it to 1e-8.
BOXES = 2**14  # In one contraction, to bound the temporaries.
MOST_COVERED = 1000  # Photons. Boxes must be narrower than 1/√N, so more need too many.

# Three photons. The steps are near the longest that are stable on a long guide and on Gaussians.
HOPELESS = 0.22  # Of η. On random tensors of up to 20 modes, squares closed no excess above 0.2.
PINNED_EXCESS = 0.03  # Of η. The squares of a rescaling are bounded, and close little more.
PINNED = 1e12  # The weight of a pinned mode. Its inverse is the error of the pinning.
FAINT_METRIC, FAINT_WEIGHT = 0.5, 1e-5  # Where a mode starts when a larger core brings it in.
BARRIER = 0.1  # The floor under ρ, over the spread that is left. The same again lies under W.
METRIC_STEP, METRIC_CHANGE = 0.05, (-0.5, 0.5)  # 0.1 oscillates. The range is of logarithms.
WEIGHT_MOMENTUM, PACE, PACE_CHANGE = 0.5, (0.7, 4), (1.05, 0.7)  # After a gain, and after a loss.
RESCALED_SQUARES, SQUARES_STEP, SQUARES_MOMENTUM = 2, 0.07, 0.9  # Further ones stay near 0.
SQUARES_NORM = 0.7  # Any value under 1 is sound. This one keeps Q's condition number under 6.
SQUARES_DECAY, LEAST_STIFFNESS = 1e-3, 2e-4  # These keep the L_j out of the faint modes.
REFINED = 1e-11  # Far under the gap of a proof, and above rounding, where refinement breaks down.
MOST_REFINEMENTS = 60  # Enough for every digit at that condition number.
SETTLED = 0.05  # A trial ends once its spread is this small beside the way that is left.
RESCALING_WINDOW = 8, 40  # Steps that must make PROGRESS: in a trial, and with squares or a proof.

# Counting, and number states.
COUNTING_PROVES = 0.65  # The lowest overlap seen proven is 0.66. Under it the search goes first.
COUNTING_ACCURACY = 1e-3  # Of the gap that it leaves.
MOST_INTERVALS = 1000  # Of t, at once. Only a ridge that is flat to 1e-8 needs more.
WHOLE_PHOTONS = 0.05  # Mean photon numbers this close to integers suggest a number state.
SAME_WEIGHT = 1e-4  # Modes whose weights differ by more are known to 1e-12.
SYMMETRIC = 1e-6  # An approximate symmetry still gives a close bound.
NUMBER_STATES = 8  # A sum of more is far above the overlap anyway.
