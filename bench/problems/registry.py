"""Every problem of the suite by name, with its family, its half and its budget.

To add a problem:

1. Write a function that returns a `bench.problems.case.Case`, in a module of this package. The
   class says how to state noise, failures, limits on means, forecasts and one stage. Build its
   `Problem` only with what release 8ddc2fc takes, so that the release can be run on it too. The
   function should take under a second: answer from a stored table (`bench.problems.lookup`), and
   give ``best`` as a constant if the search for it is slow.
2. Add an `Entry` to `ENTRIES`. Problems on one simulator or one formula are one family. To seal a
   family, add it to `SEALED`.
3. Store its naive plan, with `python -m bench.problems.naive`.
4. Test its optimum against a second way of computing it. `tests/bench/test_registry.py` checks
   what holds for every case.

A sealed problem is run only when a piece of work is otherwise done, and its figure is published
whatever it is. If it leads to a change of the method, its family leaves `SEALED`, and a new one is
sealed in its place.
"""

import functools
import importlib
from typing import Any, NamedTuple

from bench.problems import generated_sealed
from bench.problems.case import Case

SEALED: frozenset[str] = frozenset(
    [
        "generated-a",
        "generated-b",
        "generated-c",
        "generated-d",
        # On third-party simulators
        "pybamm",
        "pysam",
        "pandapipes",
        "simpy",
        "eon",
        "gillespy2",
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
    Entry("supply-chain-sd20", "supply-chain", "paper:supply_chain", (20,), quick=True,
          about="The paper's section 5.2: a grid x, three discrete y and four demands; kinks"),
    Entry("supply-chain-6", "supply-chain", "paper:supply_chain_6", budget=150,
          about="The same with six y, of which up to 12 million are feasible"),
    Entry("supply-chain-sd10", "supply-chain", "paper:supply_chain", (10,), summarised=False,
          about="The supply chain with steadier demand"),
    Entry("supply-chain-sd30", "supply-chain", "paper:supply_chain", (30,), summarised=False,
          about="The supply chain with wilder demand"),
    Entry("linear", "linear", "paper:linear", summarised=False,
          about="The paper's section 5.1, where the best y is always 0; a long tail"),
    Entry("farmer", "programs", "literature:farmer",
          about="Birge and Louveaux's farmer; the optimum lies on the constraints"),
    Entry("two-products", "programs", "literature:two_products",
          about="From StochasticPrograms.jl; two weighted scenarios, and a vertex as the optimum"),
    Entry("transport-6", "programs", "programs:transport", quick=True,
          about="Linear recourse with 6 real y; each best y is a vertex of declared constraints"),
    Entry("product-mix-10", "programs", "programs:product_mix", about="The same with 10 real y"),
    Entry("sales-3", "programs", "programs:sales", summarised=False,
          about="The same with 3 real y"),
    Entry("investment-binary", "investment", "investment:published", (1, False),
          about="Schultz, Stougie and van der Vlerk: 2 real x, 4 binary y, 441 scenarios; jumps"),
    Entry("investment-binary-mixed", "investment", "investment:published", (1, True),
          about="The same, where each x takes from both resources"),
    Entry("investment-integer", "investment", "investment:published", (5, False),
          about="The first with whole numbers as y"),
    Entry("investment-integer-mixed", "investment", "investment:published", (5, True), quick=True,
          about="The second with whole numbers as y"),
    Entry("investment-hidden", "investment", "investment:hidden", budget=150,
          about="The first with whole x. No constraint is declared; a run that breaks one costs 0"),
    Entry("kiln-failing", "faults", "faults:kiln", quick=True,
          about="Runs fail beyond an undeclared edge, on which the best y often lies"),
    Entry("supply-chain-sd20-glitch", "faults", "faults:with_glitches", ("supply-chain-sd20",),
          about="2 % of runs return a thousand to a hundred million times the cost, of any sign"),
    Entry("two-products-penalty", "faults", "faults:with_penalty", ("two-products",),
          about="A run returns 1e6 in an eighth of the box, away from the best x"),
    Entry("reactor", "designs", "designs:reactor", budget=60, quick=True,
          about="A stirred tank: 2 real x and y, with three limits in every scenario"),
    Entry("pipeline", "designs", "designs:pipeline", budget=60,
          about="A gas pipeline: three limits in 95 % of scenarios with long tails"),
    Entry("tracking", "tracking", "generated:tracking", quick=True,
          about="Generated: the best y is a quadratic function of the scenario"),
    Entry("switching", "switching", "generated:switching", quick=True,
          about="Generated: the best y jumps between three basins"),
    Entry("hinges-noisy", "hinges", "generated:hinges", budget=150,
          about="Generated: piecewise linear in 3 x, 3 y and 4 columns, with 5 % of noise"),
    Entry("generated-a", "generated-a", "generated_sealed:random_field",
          about=generated_sealed.ABOUT["a"]),
    Entry("generated-b", "generated-b", "generated_sealed:power_laws",
          about=generated_sealed.ABOUT["b"]),
    Entry("generated-c", "generated-c", "generated_sealed:plateau", budget=150,
          about=generated_sealed.ABOUT["c"]),
    Entry("generated-d", "generated-d", "generated_sealed:fourth",
          about=generated_sealed.ABOUT["d"]),
    Entry("battery-6", "battery", "battery:by_level", (6,), quick=True,
          about="examples/solar.py in 6 steps a day; y is the level after each"),
    Entry("battery-24", "battery", "battery:by_level", (24,),
          about="The same by the hour, with declared ramps"),
    Entry("battery-24-flow", "battery", "battery:by_flow", budget=150,
          about="y is each hour's flow, so the simulator remembers the level"),
    Entry("battery-24-dates", "battery", "battery:by_date", budget=150, summarised=False,
          about="The scenario is a date with two daily means; the optimum still knows each hour"),
    Entry("battery-24-bill", "battery", "battery:by_bill", budget=150, summarised=False,
          about="The simulator returns only the day's bill"),
    Entry("battery-168", "battery", "battery:by_level", (168,), summarised=False,
          about="The level after each hour of a week"),
    Entry("pump", "pump", "pump:pump_schedule", budget=60,
          about="A pump is on or off in each hour, with a declared total and limits on the level"),
    Entry("modes", "plans", "plans:modes", budget=60,
          about="Off, low or full in each hour, as strings"),
    Entry("day-ahead", "plans", "plans:day_ahead", budget=60,
          about="Both x and y are schedules: an order for each hour, and a late purchase"),
]  # fmt: skip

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
    Entry("inventory", "simopt", "simulators.inventory:inventory", budget=150,
          about="SimOpt's (s, S) inventory. Noisy, with a limit on the mean fill rate"),
    Entry("contamination", "simopt", "simulators.contamination:contamination", budget=150,
          about="SimOpt's food chain. A run only passes or fails, with a limit on the chance"),
    Entry("dual-sourcing", "simopt", "simulators.sourcing:dual_sourcing", budget=150,
          about="SimOpt's two suppliers. One noisy cost, whose noise follows its mean"),
    Entry("fast-charge", "pybamm", "simulators.charging:fast_charge",
          about="A cell's design and charging currents in PyBaMM, with a pass or fail output"),
    Entry("solar-tilt", "pysam", "simulators.tilt:solar_tilt",
          about="A solar farm's size and weekly tilt in PVWatts. The weather swamps y"),
    Entry("gas-grid", "pandapipes", "simulators.gas:gas_grid", budget=150,
          about="A gas ring's pipes and supplies in pandapipes, with 17 inputs and a limit"),
    Entry("hydro-day", "pywr", "simulators.hydro:hydro_day", budget=150,
          about="A dam's size and 24 hourly releases in Pywr. The hours interact"),
    Entry("grain-intake", "simpy", "simulators.grain:grain_intake", budget=150,
          about="A grain elevator in SimPy. Noisy, with a limit on a mean"),
    Entry("care-home", "eon", "simulators.outbreak:care_home", budget=150,
          about="An outbreak in EoN. Noisy, with a limit on a chance"),
    Entry("greenhouse", "gillespy2", "simulators.pests:greenhouse", budget=150,
          about="Pest control in GillesPy2. One noisy cost"),
]  # fmt: skip

ENTRIES = {entry.name: entry for entry in (*_FORMULAS, *_SIMULATORS)}


@functools.cache
def load(name: str) -> Case:
    """The case of this name."""
    entry = ENTRIES[name]
    module, function = entry.builder.split(":")
    return getattr(importlib.import_module(f"bench.problems.{module}"), function)(*entry.arguments)
