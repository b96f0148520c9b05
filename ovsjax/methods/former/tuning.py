"""The pooled method's tuned constants, each with its reason. One set serves all problems.

They were set on the benchmarks' seeds from 1000 up. The surrogate's priors are in
`ovsjax.surrogate.hyperparameters`, and the second-stage search has its own in `ovsjax.search`.
"""

from ovsjax.problem.recourse import QUICK, THOROUGH
from ovsjax.search.inner import Effort

# The initial design.

FEWEST_RUNS = 3
"""Below this, a model cannot tell a slope from a level."""
DESIGN_RUNS_PER_INPUT, OUTPUT_DESIGN_RUNS_PER_INPUT = 4, 3
"""Enough for a first fit of the length scales. Outputs are smoother than a cost, and need fewer."""
INPUTS_PER_VECTOR = 2
"""What a vector counts for in that: its level and its shape."""

# A step.

MAX_BATCH = 64
"""Runs planned at a time. More would rest on a model that has long been out of date."""
STEP_CASES, STEP_SCENARIOS = 384, 16
"""Pairs of ``x`` and scenario that one step compares, and the scenarios among them."""
STEP_DECISIONS = 16
"""The most ``x`` that a step compares for each variable of ``x``."""
LONG_SAVING = 3
"""A long ``y`` takes many gradient steps, so it is solved in this many times fewer cases."""
STEP = Effort(pool=256, rounds=2, steps=20, feasibility=QUICK)
"""Rough, since the pool holds the last step's answers and the search carries on from them."""
LEADERS = 3
"""The safest and the most hopeful ``x`` that a step hands on, this many of each."""
TAIL_SCENARIOS = 4
"""Scenarios that should fall in a CVaR's tail, even in a quick comparison."""
GAP_STEPS = 3
"""Steps in a row that must all find the answer settled: one can be lucky in its scenarios."""
GAP_DEVIATIONS = 1.2
"""The benefit of the doubt that each ``x`` gets before the answer counts as settled."""

# Choosing runs.

OPTIMISM = 3.0
"""The most deviations by which an ``x`` is given the benefit of the doubt."""
INCUMBENT_SHARE = 0.3
"""Runs that go to the best ``x`` as it stands: they improve its policy and its estimate."""
DOUBT_SCATTER = 0.25
"""Each run sees every doubt through its own log-normal factor, so that a batch is varied."""
CASES, OPTIONS, PICKS = 16, 14, 4
"""One joint posterior covers this many cases with this many ``y`` each, and yields so many runs."""
PENDING_ROWS = 32
"""The latest runs still out whose coming information is discounted. They fill the page."""
LEVEL_WEIGHT = 0.1
"""The value of news about the objective, against that of a better policy."""
ALARM_WEIGHT = 10.0
"""A run with an alarming chance of failure must be e**10 times as valuable to be chosen."""
TAIL_SHARE = 0.6
"""Under a CVaR, the runs drawn from its tail. The policy must serve the rest too."""
SCENARIOS_PER_RUN, OUTPUT_OPTIONS = 8, 12
"""With modelled outputs, the scenarios and the ``y`` in each from which one run is chosen."""
MOVED = 0.05
"""A scenario with an extreme run is tried again once the best ``x`` is this far from its runs."""

# Limits.

STEP_MARGINS = (-1.0, -1.0, 0.0, 1.5, 1.5)
"""A step moves each limit inward by one of these numbers of deviations. Eased limits test hopeful
decisions, and tightened ones test what the answer would be."""
FINAL_MARGIN = 2.4
"""The same for the answer: a limit that binds is then broken in under one case in a hundred."""
BOUNDARY_DOUBT, BOUNDARY_SHARE = 0.1, 0.7
"""What a run next to a region of failures is worth, in spreads of the cost, and the most of the
steps that go to such runs while the policy presses against that region."""
DECIDING_PER_BOUND, MOST_DECIDING = 2, 4
"""The hardest scenarios for each end of a limit, and in all, in which every ``x`` is tried."""
HARDNESS = Effort(pool=128, rounds=2, steps=12, feasibility=QUICK)
"""Enough to rank scenarios by the widest margin that any ``y`` has in them."""
SAMPLED_WAIVER = 0.85
"""On a sample of scenarios, the share of what ``reliability`` waives that is used. The rest is for
the sample's error."""
RELIABILITY_SLACK = 0.05
"""An answer whose estimated reliability falls further short than this is not called feasible."""

# The answer.

CAUTION = 0.5
"""Deviations held against each ``x``, so that the answer does not rest on an untested promise."""
SEARCH_SCENARIOS, RACE_SCENARIOS, CHECK_SCENARIOS = 32, 256, 768
"""Scenarios in the search for ``x``, the race of the best few, and the check of the limits."""
GENERATION_CASES, GENERATIONS, RACERS = 512, 8, 4
"""The size of that search, whose steps shrink to a thousandth of a range by the end."""
FEW_SCENARIOS = 8
"""With no more than these, cases are cheap, and no sampling error hides an imprecise ``y``."""
SEARCH = Effort(pool=256, rounds=3, steps=30, feasibility=QUICK)
PRECISE = Effort(pool=256, rounds=16, steps=60, feasibility=THOROUGH)
RACE = Effort(pool=512, rounds=5, steps=30, feasibility=THOROUGH)
POLISH, POLISHED = Effort(pool=256, rounds=3, steps=250, feasibility=QUICK), 3
"""A long ``y`` is first walked this far in so many scenarios. Some of its directions, such as the
level at which a store idles, are so flat that shorter walks keep what they start from."""

# An x with many variables.

FEWEST_SWEPT, MOST_SWEPT = 5, 32
"""With fewer variables than the first, evolution alone finds the best ``x``. With more than the
second, neighbours move as one, in runs that differ from sweep to sweep, which bounds the time."""
LONGER, SHORTER = 1.3, 0.5
"""What becomes of a variable's step after it has helped, and after it has not."""
STEP_REACH = (0.02, 0.3)
"""The range from which a step's one sweep draws its reach."""

# Anchors.

ANCHOR_QUANTILES = (0.25, 0.75)
"""Each feature is low in one anchor and high in the other, so that linear effects cancel."""
FEWEST_ANCHORED_SCENARIOS = 16
"""A table with no more rows than this gets many runs in each of them anyway."""
FEWEST_CONTINUOUS = 3
"""With fewer continuous variables in ``y``, anchors cost more in sampling error than they gain."""
TRUST_RANGE, FULL_WEIGHT = (0.55, 0.75), 0.95
"""The trust over which their weight climbs. A lower one trades the policy's quality for x's."""
ANCHOR_RUN_SHARE = 0.7
"""The most of the runs that go to the anchors. The rest keep teaching the policy."""
SOLVED = 0.1
"""Their doubt, as a share of that in other scenarios, below which they need ever fewer runs."""
MOST_FAILURES = 3
"""An anchor that has failed so often, and never succeeded, ends the use of both."""

# The interval.

REPLICATES = 3
"""Further, independent sets of scenarios, whose scatter measures the sampling error."""
LEAST_GAP, LIKELY_GAP, WIDEST_GAP = -0.45, 0.3, 1.6
"""The model's cost of the policy less the true cost of the best ``y``, in measured errors of one
run. It can be negative, since the search favours each ``y`` at which the model is too hopeful."""
GAP_VARIABLES = 3
"""With more variables in ``y``, the widest gap grows as their root: more errors compete."""
UNSEARCHED, UNWALKED = 0.5, 2.0
"""What a search could yet gain, for each unit that the policy's gained on the race's. A walk among
kinks closes in only as the root of its steps."""
LEAST_MISJUDGEMENT = 0.5
"""Good predictions of the latest runs narrow the interval no further: there are only a few."""
SEARCH_ERROR = 1e-4
"""Share of the costs' range allowed for stopping just short of a constraint's boundary."""
