"""Numbers and names as a planner reads them."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ovsjax import display
from ovsjax.problem import Problem
from ovsjax.problem.outputs.modelled import Bound

DIGITS = 6
MEANS = {None: "", "replications": "expected ", "scenarios": "overall mean of "}
SHORT_LIST = 6
"""A vector or a profile with more values than this is summed up, and listed on request."""


def amount(value: float, margin: float = 0.0) -> str:
    """``10,635``: thousands apart, and no more decimals than two digits of ``margin`` need."""
    if math.isinf(value):
        return "no limit"
    margin = margin if math.isfinite(margin) else 0.0
    size = max(abs(value), margin)
    if not 1e-4 <= size < 1e15:
        return f"{value:z.{2 if abs(value) <= margin else 4}g}"
    decimals = DIGITS - 1 - math.floor(math.log10(size))
    if margin:
        decimals = min(decimals, 1 - math.floor(math.log10(margin)))
    text = f"{value:z,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not margin else text


def setting(value: Any) -> str:
    """The value of a variable or of a scenario's column. A whole number may be a year or a code."""
    if isinstance(value, list):
        return _digest(value) if is_long(value) else f"[{listing(value)}]"
    if isinstance(value, float):
        return "missing" if math.isnan(value) else amount(value)
    return str(value)


def is_long(value: Any) -> bool:
    """Whether ``value`` is a list that `setting` sums up."""
    return isinstance(value, list) and len(value) > SHORT_LIST


def listing(values: list[Any]) -> str:
    """Every element of a list. Semicolons part them, since commas part thousands."""
    return "; ".join(map(setting, values))


def _digest(values: list[Any]) -> str:
    commonest, count = Counter(values).most_common(1)[0]
    if count == len(values):
        return f"{setting(commonest)} in all {count} steps"
    if isinstance(commonest, str | bool):
        return f"{commonest} in {count} of {len(values)} steps"
    known = [value for value in values if not math.isnan(value)] or [0]
    low, high, mean = min(known), max(known), sum(known) / len(known)
    if len(set(known)) == 2 and isinstance(high, int):
        return f"{high} in {known.count(high)} of {len(values)} steps, else {low}"
    return f"{rough(low, high - low)} to {rough(high, high - low)}, mean {rough(mean, high - low)}"


def rough(value: float, spread: float) -> str:
    """``value`` to about a thousandth of ``spread``, the size of its usual variation."""
    text = amount(value if abs(value) > 1e-4 * spread else 0.0, spread / 30)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def near_limit(value: float, spread: float, margin: float | None = None) -> str:
    """Like `rough`, with enough digits to show a ``margin`` however small; by default ``value``."""
    margin = abs(value if margin is None else margin)
    return rough(value, min(spread, 30 * margin) if margin > 1e-9 * spread else spread)


def settings(values: Mapping[str, Any]) -> str:
    """``soy = 660, mode = rail``"""
    return ", ".join(f"{name} = {setting(value)}" for name, value in values.items())


def percent(share: float) -> str:
    """``95 %``, or ``0.4 %`` where a decimal matters."""
    return f"{100 * share:z.{0 if abs(share) >= 0.0995 else 1}f}\N{NO-BREAK SPACE}%"


def reliability(share: float) -> str:
    """``97.5 %``. A share below 1 is never rounded up to 100 %."""
    return display.percent(share).replace(" ", "\N{NO-BREAK SPACE}")


def limit(bound: Bound, eased_by: float = 0.0) -> str:
    """``pressure ≥ 70``, or ``pressure ≥ its formula``, with the end moved outward if asked."""
    moved = bound.side * eased_by
    if isinstance(bound.end, float):
        end = amount(0.0 if math.isclose(bound.end, -moved) else bound.end + moved)
    elif moved:
        end = f"its formula {'+' if moved > 0 else '-'} {amount(abs(moved))}"
    else:
        end = "its formula"
    return f"{MEANS[bound.mean_over]}{bound.output} {'≤' if bound.side > 0 else '≥'} {end}"


def with_unit(problem: Problem, name: str) -> str:
    """``calls (per hour)``, or just the name if it has no unit. An element has its vector's."""
    unit = problem.units.get(name) or problem.units.get(name.rpartition("[")[0])
    return f"{name} ({unit})" if unit else name


def cost_label(problem: Problem, title: str) -> str:
    """``Total cost (EUR)``"""
    unit = cost_unit(problem)
    return f"{title} ({unit})" if unit else title


def cost_unit(problem: Problem) -> str:
    """The unit of the costs or profits, if the problem states one."""
    return problem.units.get(noun(problem)) or problem.units.get("cost", "")


def noun(problem: Problem) -> str:
    """What the user's figures are: ``cost``, or under `maximize` ``profit``."""
    return "cost" if problem.sign > 0 else "profit"


def objective_name(problem: Problem) -> str:
    """``Expected cost``, or with a CVaR ``Risk-adjusted cost``."""
    return f"{'Expected' if problem.risk is None else 'Risk-adjusted'} {noun(problem)}"
