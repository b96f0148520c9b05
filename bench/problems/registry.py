"""Every problem of the suite by name, with its family, its half and its budget.

To add a problem:

1. Write a function that returns a `bench.problems.case.Case`, in a module of this package. The
   class says how to state noise, failures, limits on means, forecasts and one stage. Build its
   `Problem` only with what release 8ddc2fc takes, so that the release can be run on it too. The
   function should take under a second: answer from a stored table (`bench.problems.lookup`), and
   give ``best`` as a constant if the search for it is slow.
2. Add an `Entry` to `ENTRIES`. Problems on one simulator or one formula are one family. To seal a
   family, add it to `SEALED`.
3. Test its optimum against a second way of computing it. `tests/bench/test_registry.py` checks
   what holds for every case.

A sealed problem is run only when a piece of work is otherwise done, and its figure is published
whatever it is. If it leads to a change of the method, its family leaves `SEALED`, and a new one is
sealed in its place.
"""

import functools
import importlib
from typing import Any, NamedTuple

from bench.problems.case import Case

SEALED: frozenset[str] = frozenset(
    [
        # On third-party simulators
    ]
)


class Entry(NamedTuple):
    """A problem of the suite.

    Attributes:
        name: What the command line and the stored rows call it.
        family: Its group of related problems. A family is tuning or sealed as a whole.
        builder: ``"module:function"`` within `bench.problems`, imported only when it is needed.
        arguments: What that function is called with.
        budget: The runs of one study: about 100, and 150 for a hard or noisy problem.
        quick: Whether it belongs to the form for daily use, which has only tuning problems.
        summarised: Whether it counts in its half's summary. A near-duplicate does not.
        about: One line for the manual: the decisions, and what is hard.
    """

    name: str
    family: str
    builder: str
    arguments: tuple[Any, ...] = ()
    budget: int = 100
    quick: bool = False
    summarised: bool = True
    about: str = ""

    @property
    def half(self) -> str:
        return "sealed" if self.family in SEALED else "tuning"


_FORMULAS = [
    Entry("reactor", "designs", "designs:reactor", budget=60),
]

_SIMULATORS = [
    Entry("feeder", "pandapower", "networks:power_feeder", quick=True,
          about="A 33-bus feeder in pandapower, with three limits in every hour"),
    Entry("water", "epanet", "networks:water_network", quick=True,
          about="EPANET's Net1, with two limits on 95 % of days"),
    Entry("storm-tank", "swmm", "simulators.storm:storm_tank", budget=150, quick=True,
          about="A storm tank and its gate in SWMM. Floods are mostly zero, and a few are huge"),
    Entry("wind-farm", "floris", "simulators.wind:wind_farm", budget=150,
          about="Spacing and yaw of four turbines in FLORIS. The wind swamps the effect of y"),
    Entry("burner", "cantera", "simulators.burner:burner", quick=True,
          about="A burner in Cantera. Emissions span magnitudes, and a quarter of the runs fail"),
    Entry("burner-day", "cantera", "simulators.burner:burner_day",
          about="That burner's mixture in each of 24 hours, with a limit on every hour"),
    Entry("call-centre", "ciw", "simulators.calls:call_centre", budget=150, quick=True,
          about="Staff and temps in Ciw. Noisy, with a limit on the mean of a capped share"),
    Entry("call-centre-year", "ciw", "simulators.calls:over_the_year", budget=150,
          about="That call centre, with a limit on the lost calls over all scenarios"),
    Entry("call-centre-forecast", "ciw", "simulators.calls:by_forecast", budget=150,
          about="That call centre, with the temps called in on a forecast"),
]  # fmt: skip

ENTRIES = {entry.name: entry for entry in (*_FORMULAS, *_SIMULATORS)}


@functools.cache
def load(name: str) -> Case:
    """The case of this name."""
    entry = ENTRIES[name]
    module, function = entry.builder.split(":")
    return getattr(importlib.import_module(f"bench.problems.{module}"), function)(*entry.arguments)
