"""SimOpt's (s, S) inventory: 100 days of exponential demand and Poisson lead times."""

from simopt.models.sscont import SSCont

from bench.problems.simulators import inventory
from bench.problems.simulators.table import Tabulated, levels
from bench.tabulate.simopt_models import replicate


def tabulate() -> Tabulated:
    def build(demand: int, lead_days: int, reorder: int, batch: int) -> SSCont:
        return SSCont(
            {"demand_mean": demand, "lead_mean": lead_days, "s": reorder, "S": reorder + batch}
        )

    def outputs(responses: dict) -> dict:
        return {
            "stock": responses["avg_holding_costs"],  # the model's holding cost is 1 a unit
            "orders": responses["order_rate"],
            "fill": responses["on_time_rate"],
        }

    axes = levels(inventory.define(), "lead_days", "reorder", "batch")
    return replicate({"demand": inventory.DEMANDS, **axes}, inventory.REPLICATIONS, build, outputs)
