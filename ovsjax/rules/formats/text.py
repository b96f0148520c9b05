"""A rule in words, for a terminal or a notebook."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from ovsjax import display
from ovsjax.problem.runs import Values
from ovsjax.rules.estimates import Estimates
from ovsjax.rules.inputs import Quantity
from ovsjax.rules.leaves import Leaf, Linear, Setting
from ovsjax.rules.tree import Case, Tree


def facts(x: Values, tree: Tree, estimates: Estimates) -> display.Rows:
    """The labelled lines above the cases: the decision, and what the model expects of the rule."""
    rows = [("x", display.decision({name_of(name): value for name, value in x.items()}))]
    word = "profit" if estimates.maximize else "cost"
    if (cost := estimates.cost) is not None:
        low, high = estimates.interval or (-math.inf, math.inf)
        rows.append((word, display.estimate(cost, (low, high), exact=low == high)))
        if estimates.policy_cost is not None:
            rows.append(("full policy", _beside(estimates.policy_cost, cost)))
    if estimates.reliability is not None:
        rows.append(("reliability", f"{display.percent(estimates.reliability)} of scenarios"))
    if tree.formulas:
        rows.append(("formulas", "each is clipped and rounded to the nearest allowed value"))
    for day in tree.days.numbers:
        values = {name_of(name): v[day - 1].tolist() for name, v in tree.days.profiles.items()}
        rows.append((f"typical day {day}", display.decision(values)))
    return rows + [("note", note) for note in estimates.notes]


def _beside(policy: float, rule: float) -> str:
    gap = abs(rule - policy)
    if gap <= 1e-9 * abs(policy):
        return f"{display.figure(policy)}, the same"
    share = f" ({100 * gap / abs(policy):.2g} %)" if gap < abs(policy) else ""
    side = "above" if rule > policy else "below"
    return f"{display.figure(policy)}; the rule is {gap:.4g}{share} {side} it"


def cases(tree: Tree) -> list[tuple[str, str, str]]:
    """For each leaf: its conditions, its ``y``, and the share of the scenarios that it serves."""
    return [
        (
            " and ".join(_conditions(case, tree)),
            _decision(case.leaf, tree),
            "" if case.leaf.share is None else display.percent(case.leaf.share),
        )
        for case in tree.cases()
    ]


def lines(tree: Tree) -> Iterator[str]:
    """``if calls <= 61.5: temps = 0``, for each leaf."""
    for conditions, y, share in cases(tree):
        start = f"if {conditions}" if conditions else "always"
        yield f"{start}: {y}" + (f"  ({share})" if share else "")


def name_of(name: str) -> str:
    """A name as it is, or quoted if it has a line end or a control character."""
    return name if name.isprintable() else repr(name)


def formula(linear: Linear, spell: Callable[[Quantity], str], digits: Callable[[Any], str]) -> str:
    """``2.5 - 0.1 * calls``, with quantities and numbers as ``spell`` and ``digits`` write them."""
    text = digits(linear.constant) if linear.constant or not linear.slopes else ""
    for quantity, slope in linear.slopes:
        term = spell(quantity) if abs(slope) == 1 else f"{digits(abs(slope))} * {spell(quantity)}"
        signs = (" + ", " - ") if text else ("", "-")
        text += signs[slope < 0] + term
    return text


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _conditions(case: Case, tree: Tree) -> Iterator[str]:
    if case.days is not None:
        yield f"typical day is {' or '.join(map(str, case.days)) or 'none'}"
    for name, values in case.among.items():
        yield f"{name_of(name)} is {' or '.join(map(repr, values)) or 'nothing'}"
    for name, values in case.besides.items():
        listed = " nor ".join(map(repr, values))
        yield f"{name_of(name)} is {'neither' if values[1:] else 'not'} {listed}"
    for quantity, (low, high) in case.ranges.items():
        label = name_of(quantity.label)
        is_flag = tree.columns[quantity.column].kind == "flag"
        if is_flag and (low < 0 <= high) != (low < 1 <= high):
            yield f"{label} is {'true' if low < 1 <= high else 'false'}"
        elif math.isinf(high):
            yield f"{label} > {_number(low)}"
        else:
            yield f"{_number(low) + ' < ' if math.isfinite(low) else ''}{label} <= {_number(high)}"


def _decision(leaf: Leaf, tree: Tree) -> str:
    cells = list(map(_setting, leaf.settings))
    return ", ".join(
        f"{name_of(name)} = {cells[at] if isinstance(at, int) else f'[{_listed(cells[at])}]'}"
        for name, at in tree.space.columns.items()
    )


def _listed(cells: list[str]) -> str:
    return ", ".join(cells)


def _setting(setting: Setting) -> str:
    if isinstance(setting, Linear):
        return formula(setting, lambda quantity: name_of(quantity.label), _number)
    return _number(setting) if isinstance(setting, float) else repr(setting)
