"""Two-stage optimization via simulation, on JAX.

It finds the decision ``x`` to take now, and a policy for the decision ``y`` that follows once a
scenario is known, from few runs of a simulator. State a `Problem`, solve it with `minimize` or
`maximize`, and check the `Result` with `validate`. `Study` is for runs that you make yourself, and
`Command` makes a simulator of another program.

Names load on first use, so that the command line can answer without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ovsjax import catalog, driver, gp
    from ovsjax.errors import OvsError
    from ovsjax.loading import load
    from ovsjax.methods.global_local import GlobalLocal
    from ovsjax.methods.pooled import Pooled
    from ovsjax.problem import (
        Choice,
        CVaR,
        Distributions,
        Grid,
        Integer,
        Limit,
        Plan,
        Problem,
        Real,
        Run,
        Sampler,
        Table,
        Vector,
    )
    from ovsjax.rules import Rule
    from ovsjax.simulators.commands.command import Command
    from ovsjax.simulators.context import current_run
    from ovsjax.study import (
        Comparison,
        Result,
        Study,
        Tradeoff,
        Validation,
        compare,
        maximize,
        minimize,
        tradeoff,
        validate,
    )

__version__ = "0.1.0"

__all__ = [
    "CVaR",
    "Choice",
    "Command",
    "Comparison",
    "Distributions",
    "GlobalLocal",
    "Grid",
    "Integer",
    "Limit",
    "OvsError",
    "Plan",
    "Pooled",
    "Problem",
    "Real",
    "Result",
    "Rule",
    "Run",
    "Sampler",
    "Study",
    "Table",
    "Tradeoff",
    "Validation",
    "Vector",
    "catalog",
    "compare",
    "current_run",
    "driver",
    "gp",
    "load",
    "maximize",
    "minimize",
    "tradeoff",
    "validate",
]

_SUBMODULES = ("catalog", "driver", "gp")
_HOMES = {
    "errors": "OvsError",
    "loading": "load",
    "methods.global_local": "GlobalLocal",
    "methods.pooled": "Pooled",
    "problem": "CVaR Choice Distributions Grid Integer Limit Plan Problem Real Run Sampler Table "
    "Vector",
    "rules": "Rule",
    "simulators.commands.command": "Command",
    "simulators.context": "current_run",
    "study": "Comparison Result Study Tradeoff Validation compare maximize minimize tradeoff "
    "validate",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"ovsjax.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"ovsjax.{home}"), name)
    raise AttributeError(f"module 'ovsjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
