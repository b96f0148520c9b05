"""The settings of `botorch_fidelities`, which the page states without importing BoTorch."""

COARSE_SHARE, FINE_SHARE = 0.25, 0.2  # of the budget, for the initial design
POINTS_A_BATCH = 8
FANTASIES, AVERAGED_SCENARIOS = 8, 8
RAW_SAMPLES, RESTARTS, SEARCH_STEPS = 16, 2, 10
FIT_STEPS, REFIT_GROWTH = 40, 1.25
TRIAL_POINTS = 512  # the most x, and the most y, among which the answer chooses
