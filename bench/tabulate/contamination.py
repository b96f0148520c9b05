"""SimOpt's contamination model: a lot of food passes five stages, each of which may treat it."""

from simopt.models.contam import Contamination

from bench.problems.simulators import contamination
from bench.problems.simulators.table import Tabulated, levels
from bench.tabulate.simopt_models import replicate

THRESHOLD = 0.1  # the largest contaminated share that passes the final inspection


def tabulate() -> Tabulated:
    def build(growth: float, sanitiser: float, intake: float, **treats: int) -> Contamination:
        factors = {"stages": 1 + len(treats), "prev_decision": (0, *treats.values())}
        for rate, mean in {"contam": growth, "restore": sanitiser, "initial": intake}.items():
            factors[f"{rate}_rate_beta"] = 1 / mean - 1  # each rate has a Beta(1, beta) law
        return Contamination(factors)

    axes = levels(contamination.define(), "sanitiser", "intake", *contamination.TREATS)
    return replicate(
        {"growth": contamination.GROWTHS, **axes},
        contamination.REPLICATIONS,
        build,
        lambda responses: {"passed": responses["level"][-1] <= THRESHOLD},
    )
