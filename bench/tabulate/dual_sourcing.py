"""SimOpt's dual sourcing: 100 days of a dual-index policy with a slow and a fast supplier."""

from simopt.models.dualsourcing import DualSourcing

from bench.problems.simulators import sourcing
from bench.problems.simulators.table import Tabulated, levels
from bench.tabulate.simopt_models import replicate

FREIGHT = {"cost_reg": 1.0, "cost_exp": 11.0}  # the price of the goods is left out
PENALTY = 95.0  # a day for a unit that is short, beside the model's 5 for one in stock


def tabulate() -> Tabulated:
    def build(
        demand: int,
        deviation: int,
        slow_days: int,
        fast_days: int,
        fast_level: int,
        extra_level: int,
    ) -> DualSourcing:
        return DualSourcing(
            {
                **FREIGHT,
                "penalty_cost": PENALTY,
                "n_days": 100,
                "initial_inv": demand * (fast_days + 1) + 2 * deviation,
                "mu": demand,
                "st_dev": deviation,
                "lead_reg": slow_days,
                "lead_exp": fast_days,
                "order_level_exp": fast_level,
                "order_level_reg": fast_level + extra_level,
            }
        )

    axes = {"demand": sourcing.DEMANDS, "deviation": sourcing.DEVIATIONS}
    axes |= levels(sourcing.define(), "slow_days", "fast_days", "fast_level", "extra_level")
    return replicate(
        axes, sourcing.REPLICATIONS, build, lambda parts: {"cost": sum(parts.values())}
    )
