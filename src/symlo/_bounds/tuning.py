"""The numbers that steer the bounds. None can make a bound false: for those see rounding.py.

Unless its line gives a reason, a value was found by trial. The test of any change is that
tests/bounds/test_bounds_reference.py, slow cases included, proves as much in no more time.
"""

PROOF_GAP = 1e-8  # A bound this close to an overlap proves it. Rounding allows 100 times less.
RELATIVE_PROOF_GAP = 1e-6  # It must also be within this share of the overlap, however small.
GOAL = 0.9  # A proof stops at this share of the gap, since the caller's η may differ by rounding.
TIE_GAP = 0.7 * PROOF_GAP  # A tied certificate aims here, which leaves room for CERTIFY_SLACK.
SAME_OVERLAP = 1e-10  # The search leaves this residual, so closer candidates get no new proof.
NEARLY_REAL = 1e-7  # An imaginary part this small moves η by its square, which is rounding.

# The budget, in the units of prices.py.
WORK = 3e10  # This is half a minute of one core, or as long as a user waits without asking for it.
CONTRACTIONS = 1000  # This many are allowed on top, so that a large tensor can pay for its cores.
MEMORY = 250e6  # Any laptop can spare this many bytes of workspace.
MINOR_FRACTION = 0.04  # A step that is not expected to close the gap gets this, or about a second.
DENSITY_FRACTION = 1 / 3  # ρ may take this, since the modes around a candidate take as long again.
MATRIX_FRACTION = 1 / 6  # One matrix of several parties gets this, since a few may be needed.
QUICK_WORK, QUICK_CONTRACTIONS = 2e8, 200  # A quick proof saves a search of about this cost.
PANEL = 2**19  # A temporary of this many entries hides Python's overhead, and fits in cache.

# Cores. δ is the norm that a core drops.
TIGHT_TRUNCATION = 0.6 * PROOF_GAP  # With no margin to use, δ²/η may be this. A bound gains half.
LEAST_CORE_BOUND = 0.95  # A core's own bound seldom falls under this share of the best overlap.
NEGLIGIBLE = 1e-7  # The square of this δ is lost in rounding.

# The certificate. A share is a fraction of η², and so is the margin 1 − (‖block‖/η)².
FIRST_SHARE = 0.08  # The first core should drop no more than this, since most margins are wider.
MOST_FIRST_SHARE = 4.0  # If that is too costly it may drop even this, because it shows the margin.
SHRINK = 4  # Each further core drops at least this many times less than the last.
TIE = 1e-3  # A margin within this of 0 is taken for a tie, and a lower one for a failure.
QUICK_MARGIN = 5e-3  # Under this margin a better optimum is likely, so the search goes first.
BORDER_MARGIN = 0.01  # A border raises the norm, so it needs at least this margin to start from.
THIN_SPARE = 0.2  # Thinning may leave out this much of δ, which adds 4% to its square.
CLEARANCE = 1e-5  # A block this far under η makes the residual count only in second order.
MOST_TILTED = 31  # Above this N the halves of an odd split are so alike that tilts gain nothing.
LEAN = 0.3  # Any α under 1 is sound. This one proved the most Gaussians of (1, 2) and (1, 4).
THIN_FROM = 8  # From this N on, most rows of a block are nearly empty.
THIN_SIZE = 1000  # A thinned block keeps at most this many rows.

# The descent. The top is the largest singular value or eigenvalue, and Λ is the multiplier.
SMOOTHING = 0.1  # The trace of Λ is this share of the overlap.
LEAST_SCALE = 1e-2  # This stands in for a lower overlap, such as that of a poor candidate.
UPDATE = 0.2  # Λ is renewed once the gradient is this small beside the change that it would make.
HISTORY_RANGE = 4, 16  # L-BFGS keeps no fewer and no more pairs than these.
HISTORY_SHARE = 0.05  # The pairs beyond the fewest may take this share of the workspace.
DECREASE, BACKTRACK, TRIALS = 1e-4, 0.25, 8  # Armijo's line search has these usual constants.
CHECK_EVERY = 4  # The top is checked after this many steps. A check costs about one step.
PROGRESS = 0.15  # A descent has stalled once several checks gain less than this share of the way.
HASTY_PROGRESS = 0.4  # It must gain more before the search, when the candidate may yet be beaten.
CHECKS_WITH_MARGIN = 3  # That takes this many checks if the goal lies clearly under η.
CHECKS_WITHOUT_MARGIN = 4  # It takes this many if the goal is η itself.
CHECKS_NEAR_TIE = 10  # It takes this many close to η, where each update of Λ is a setback.
ABOVE = 1e-4  # A top that exceeds η by this share of it counts as above it.
CLOSE = 3e-3  # One within this share counts as close to it.
ARRIVING = 2e-5  # A descent within this share of η from its goal has about three digits to gain.
# It may then overspend by this share of the budget. The costliest ties need a quarter for a digit.
OVERDRAFT = 1.0
CROWDED = 32  # With this many values at the top, progress is slow but steady, so the checks double.
GRACE_PATIENCE = 8  # There are this many times as many checks during a period of grace.
MOST_ACTIVE = 64  # At most this many leading values are followed at once.
ACCURACY = 0.02  # The leading vectors may err by this share of the gradient's norm.
ACCURACY_RANGE = 1e-9, 1e-3  # That error stays within these limits.
DENSE = 100  # Up to this size a full decomposition is quicker than Krylov steps.
KRYLOV_STEPS, SPARE_VECTORS, FRESH_VECTORS = 8, 6, 2  # A warm start needs few of each.
CERTIFY_SLACK = 0.1 * PROOF_GAP  # A certified top may lie this far above an accurate estimate.
CHOLESKY_SLACKS = CERTIFY_SLACK / 2, 1e-5, 1e-3, 1e-1  # These are added to an estimate in turn.

# The sums of squares. A trial is a descent on a small core, which shows whether to go on.
SQUARES = 6  # There are this many matrices L_j.
SQUARES_START = 0.05  # Each starts with this norm, because L = 0 is a stationary point.
SQUARES_NOISE = 0.005  # Those that come from a smaller core get noise of this norm.
GRACE = 0.03  # The squares start slowly, and get this share of the work to show what they can do.
CROWDED_EXCESS = 5e-3  # With a crowded top, squares closed no larger share of η on random tensors.
TRIAL_DROP = 0.1  # A trial's δ is this share of η.
TRIAL_GOAL = 3e-4  # It aims to come within this share of η.
TRIAL_PASS = 0.01  # It passes if it ends within this share.
TRIAL_WORK = 1.5  # It may take this many times the work of a typical descent.

# The knapsack and the covering.
MOST_SPLITS = 12  # These are all the splits up to N = 25. Beyond, neighbouring ones differ little.
KNAPSACK_GAP = 0.25  # On Gaussian triplets the knapsack leaves more than this share of σ₁'s gap.
MOST_CAPS = 64  # Later singular values are too small to enter a knapsack.
DEEP_ORDER = 12  # Above this N, deep caps gain next to nothing.
DEEP_FRACTION = MINOR_FRACTION / 10  # So they get only this share of the work.
MARKS, ZOOMS = 17, 9  # Each zoom narrows a price by 8, so these fix it to 1e-8.
MOST_COVERED = 1000  # Boxes must be narrower than 1/√N, so more photons would need too many.

# Three photons. The steps are near the longest that are stable on a long guide and on Gaussians.
MOST_EXCESS = 0.22  # On random tensors of up to 20 modes, squares closed no excess above 0.2·η.
PINNED_EXCESS = 0.03  # The squares of a rescaling are bounded, and close little more than this.
SETTLING_STEPS = 600  # The squares of random tensors took about this many steps to close an excess.
PINNED = 1e12  # A pinned mode has this weight, whose inverse is the error of the pinning.
FAINT_METRIC, FAINT_WEIGHT = 0.5, 1e-5  # A mode starts with these when a larger core brings it in.
BARRIER = 0.1  # The floor under ρ is this share of the spread that is left, and likewise under W.
METRIC_STEP = 0.05  # Twice this step oscillates.
METRIC_CHANGES = -0.5, 0.5  # One step changes the metric's logarithm by no more than these.
WEIGHT_MOMENTUM = 0.5  # The velocity of ρ keeps this share of itself at each step.
LEAST_PACE, MOST_PACE = 0.7, 4  # The step of ρ stays within these.
# The step of ρ is multiplied by SPEEDUP after a gain, and by SLOWDOWN after a loss.
SPEEDUP, SLOWDOWN = 1.05, 0.7
RESCALED_SQUARES = 2  # Further matrices L_j would stay near 0.
SQUARES_STEP, SQUARES_MOMENTUM = 0.07, 0.9  # These are the step and the momentum of the L_j.
SQUARES_NORM = 0.7  # Any value under 1 is sound. This one keeps Q's condition number under 6.
SQUARES_DECAY, LEAST_STIFFNESS = 1e-3, 2e-4  # These keep the L_j out of the faint modes.
REFINED = 1e-11  # This residual is far under the gap of a proof, and still above rounding.
MOST_REFINEMENTS = 60  # This many give every digit at that condition number.
SETTLED = 0.05  # A trial ends once its spread is this small beside the way that is left.
TRIAL_WINDOW = 8  # A trial must make PROGRESS within this many steps.
PROOF_WINDOW = 40  # A proof, or a trial with squares, has this many.

# Shells of k photons outside the candidate.
SHELL_STEP = 0.01  # The cells of t are this many photons wide, which loosens a bound by half of it.
SHELL_SHARES = 200  # This many cells of τ, even in its root, loosen it about as much.
FAR_SHARE = 0.005  # The shells that a core leaves out may add this share of η to an overlap.

# Counting, and number states.
# Counting seldom proves an overlap under 0.66, so under this the search goes first.
COUNTING_PROVES = 0.65
COUNTING_ACCURACY = 1e-3  # The bound is refined to this share of the gap that it leaves.
MOST_INTERVALS = 1000  # Only a ridge that is flat to 1e-8 needs more intervals of t at once.
WHOLE_PHOTONS = 0.05  # Mean photon numbers this close to integers suggest a number state.
# Modes whose weights differ by N times this are known so well that N photons in them err by 1e-11.
SAME_WEIGHT = 1e-5
SYMMETRIC = 1e-6  # A symmetry that holds this nearly still gives a close bound.
NUMBER_STATES = 8  # A sum of more number states is far above the overlap anyway.
