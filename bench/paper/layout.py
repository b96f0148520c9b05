"""The paper's tables: which studies stand behind each cell, and what the paper printed there."""

import csv
import functools
import math
from dataclasses import dataclass
from pathlib import Path

from bench.harness.tables import Summary

BUDGETS = (600, 1000, 2000)
FULL, REDUCED = 100, 30  # replications; the paper has 100 throughout
FIGURE_PROBLEM, FIGURE_SEEDS = "supply-chain-sd20", range(10)


@dataclass(frozen=True)
class Column:
    """A method, its ``options`` here, and the name of that ``setting`` in published.csv.

    It has its table's ``replications`` unless it names its own. Below ``least_budget`` it has no
    answer.
    """

    title: str
    name: str
    options: str = ""
    setting: str = ""
    replications: int | None = None
    least_budget: int = 0

    def method(self, problem: str, budget: int) -> str:
        """The method with its options. The paper sets those of GPS by problem and by budget."""
        if self.name != "dlh-gps":
            return f"{self.name} {self.options}".strip()
        points = 13 if budget == 2000 else 10
        sigma = self.options or f"sigma={5 if problem == 'linear' else 15}"
        return f"{self.name} points={points} {sigma}"


@dataclass(frozen=True)
class Table:
    """``statistic`` is ``"x"``, ``"estimate error %"`` or ``"G"``, as in published.csv."""

    number: int
    caption: str
    problem: str
    statistic: str
    columns: tuple[Column, ...]
    replications: int


def _algorithm_1(option: str, least_budget: int = 0) -> Column:
    return Column(f"Algorithm 1, {option}", "global-local", option, option, REDUCED, least_budget)


ALGORITHM_1 = Column("Algorithm 1", "global-local")
COMPARED = (
    Column("Pooled", "pooled"),
    ALGORITHM_1,
    Column("DLH-GPS", "dlh-gps"),
    Column("Random SAA, N2=10", "random-saa", "", "N1=10 N2=10"),
    Column("Random SAA, N2=20", "random-saa", "scenarios=20", "N1=10 N2=20"),
)
# Columns that the paper lacks. Each tests a reason why another column differs from the paper's.
WITH_CAUSES = (
    *COMPARED,
    Column("DLH-GPS, sigma=1500", "dlh-gps", "sigma=1500", "sigma=1500"),
    _algorithm_1("local_design=70", least_budget=1000),  # its initial design takes 700 runs
)
BY_ALPHA = (_algorithm_1("alpha0=0.05"), ALGORITHM_1, _algorithm_1("alpha0=0.2"))
BY_N0 = (ALGORITHM_1, _algorithm_1("n0=20"))
BY_START = (*BY_N0, _algorithm_1("n0=20 alpha0=1"), _algorithm_1("n0=20 initial_per_dimension=5"))
ERROR = "estimate error %"

TABLES = (
    Table(1, "Linear problem: the x found (best 3)", "linear", "x", COMPARED, FULL),
    Table(2, "Linear problem: error of the estimate of G, %", "linear", ERROR, COMPARED, FULL),
    Table(4, "Supply chain, SD 10: G (best 9910)", "supply-chain-sd10", "G", COMPARED, FULL),
    Table(5, "Supply chain, SD 20: G (best 10635)", "supply-chain-sd20", "G", WITH_CAUSES, FULL),
    Table(6, "Supply chain, SD 30: G (best 11494)", "supply-chain-sd30", "G", COMPARED, FULL),
    Table(7, "Six-variable supply chain: G (best 10022)", "supply-chain-6", "G", COMPARED, REDUCED),
    Table(8, "Linear problem: x by alpha0 (default 0.1)", "linear", "x", BY_ALPHA, REDUCED),
    Table(9, "Supply chain, SD 20: G by alpha0", "supply-chain-sd20", "G", BY_ALPHA, REDUCED),
    Table(10, "Linear problem: x by n0 (default 10)", "linear", "x", BY_N0, REDUCED),
    Table(11, "Supply chain, SD 20: G by n0", "supply-chain-sd20", "G", BY_START, REDUCED),
)
PROBLEMS = tuple(dict.fromkeys(table.problem for table in TABLES))
METHODS = tuple(dict.fromkeys(column.name for column in COMPARED))


def published(table: Table, column: Column, budget: int) -> Summary | None:
    """The paper's figure for a cell, if it has one."""
    return _published().get((table.problem, column.name, column.setting, budget, table.statistic))


@functools.cache
def _published() -> dict[tuple[str, str, str, int, str], Summary]:
    problems = {table.number: table.problem for table in TABLES}
    _credit, *lines = Path(__file__).with_name("published.csv").read_text().splitlines()
    figures = {}
    for row in csv.DictReader(lines):
        problem, budget = problems[int(row["table"])], int(row["budget"])
        sd = float(row["spread"]) * (math.sqrt(FULL) if row["spread_kind"] == "SE" else 1)
        key = (problem, row["method"], row["setting"], budget, row["statistic"])
        figures[key] = Summary(float(row["mean"]), sd, FULL)
    return figures
