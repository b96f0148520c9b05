"""A rule as plain data, fit for JSON, and the checks of such data when it comes back."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ovsjax import display
from ovsjax.capacity import MAX_INPUTS
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Choice, Grid, Real, Vector, checks
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space
from ovsjax.rules.estimates import Estimates
from ovsjax.rules.inputs import NO_DAYS, SUMMARIES, Column, Quantity, TypicalDays
from ovsjax.rules.leaves import Leaf, Linear, Range, Setting
from ovsjax.rules.tree import MAX_LEAVES, AtMost, Node, OnDays, OneOf, Split, Test, Tree

FORMAT = 1
Data = dict[str, Any]

_COLUMN_KEYS = {
    "number": ("low", "high"),
    "flag": ("low", "high"),
    "text": ("values",),
    "profile": ("low", "high", "length"),
}
_KINDS = {Mapping: "a mapping", list: "a list", str: "text", bool: "true or false"}


def write(x: Values, tree: Tree, estimates: Estimates) -> Data:
    """The document of a rule. Tuples stand for lists in it."""
    days = {
        name: {"scale": tree.days.scales[name], "days": values.tolist()}
        for name, values in tree.days.profiles.items()
    }
    return {
        "format": FORMAT,
        "x": x,
        "variables": tree.space.describe(),
        "columns": {
            name: {key: getattr(column, key) for key in ("kind", *_COLUMN_KEYS[column.kind])}
            for name, column in tree.columns.items()
        },
        "typical_days": days,
        "tree": _write_node(tree.root, tree.space),
        **estimates._asdict(),
        "interval": estimates.interval and display.plain_interval(estimates.interval),
    }


def _write_node(node: Node, space: Space) -> Data:
    if isinstance(node, Leaf):
        settings = list(map(_write_setting, node.settings))
        return {"y": {n: settings[at] for n, at in space.columns.items()}, "share": node.share}
    test = node.test
    if isinstance(test, AtMost):
        condition = _write_quantity(test.quantity) | {"at_most": test.value}
    elif isinstance(test, OneOf):
        condition = {"column": test.column, "one_of": test.values}
    else:
        condition = {"typical_day": test.days}
    then, otherwise = (_write_node(branch, space) for branch in (node.then, node.otherwise))
    return {"if": condition, "then": then, "else": otherwise}


def _write_setting(setting: Setting) -> Any:
    if not isinstance(setting, Linear):
        return setting
    terms = [_write_quantity(quantity) | {"slope": slope} for quantity, slope in setting.slopes]
    return {"constant": setting.constant, "terms": terms}


def _write_quantity(quantity: Quantity) -> Data:
    return {key: value for key, value in quantity._asdict().items() if value is not None}


def read(document: Any) -> tuple[Values, Tree, Estimates]:
    """The parts of the rule that a document describes.

    Raises:
        OvsError: If it is no such document. The message names the entry at fault.
    """
    version = checks.whole(_entry(document, "format", "A rule"), "A rule's format", least=1)
    if version > FORMAT:
        raise OvsError(f"This rule has format {version}, from a newer ovsjax. Upgrade to load it.")
    x, variables, listed = (
        _typed(_entry(document, key, "A rule"), Mapping, f"A rule's {key}")
        for key in ("x", "variables", "columns")
    )
    if not variables:
        raise OvsError("A rule needs at least one variable to set.")
    space = Space({name: _variable(name, kind) for name, kind in variables.items()}, "second")
    columns = {checks.name(name, "Each column"): _column(name, c) for name, c in listed.items()}
    days = _days(document.get("typical_days", {}), columns)
    root = _TreeReader(space, columns, days).node(_entry(document, "tree", "A rule"))
    return _decision(x), Tree(space, columns, root, days), _estimates(document)


def _typed(value: Any, kind: Any, what: str) -> Any:
    if not isinstance(value, (list, tuple) if kind is list else kind):
        raise OvsError(f"{what} must be {_KINDS[kind]}, not {reprlib.repr(value)}.")
    return value


def _entry(data: Any, key: str, owner: str) -> Any:
    if key not in _typed(data, Mapping, owner):
        raise OvsError(f"{owner} needs the entry {key!r}; found {reprlib.repr(list(data))}.")
    return data[key]


def _number(data: Any, key: str, owner: str) -> float:
    return float(checks.number(_entry(data, key, owner), f"{owner}: {key!r}"))


def _optional(data: Mapping[str, Any], key: str, owner: str) -> float | None:
    return None if data.get(key) is None else _number(data, key, owner)


def _texts(values: Any, what: str) -> tuple[str, ...]:
    return tuple(_typed(text, str, f"{what}: each") for text in _typed(values, list, what))


def _decision(x: Mapping[str, Any]) -> Values:
    def plain(name: str, value: Any) -> Any:
        return value if isinstance(value, str | bool) else checks.number(value, f"x[{name!r}]")

    return {
        checks.name(name, "Each variable of x"): [plain(name, cell) for cell in value]
        if isinstance(value, list | tuple) and value
        else plain(name, value)
        for name, value in x.items()
    }


def _variable(name: str, data: Any) -> Any:
    owner = f"The variable {name!r}"
    kind = _entry(data, "kind", owner)
    if kind == "Vector":
        element = _variable(name, _entry(data, "variable", owner))
        return Vector(element, _entry(data, "length", owner))
    if kind == "Choice":
        return Choice(_entry(data, "values", owner))
    if kind not in ("Real", "Grid"):
        raise OvsError(f"{owner} must be a Grid, Real, Choice or Vector, not {kind!r}.")
    low, high = _entry(data, "low", owner), _entry(data, "high", owner)
    if kind == "Real":
        return Real(low, high, data.get("log", False))
    return Grid(low, high, _entry(data, "step", owner))


def _column(name: str, data: Any) -> Column:
    owner = f"The column {name!r}"
    kind = _typed(_entry(data, "kind", owner), str, f"{owner}: 'kind'")
    if kind not in _COLUMN_KEYS:
        raise OvsError(f"{owner} has the kind {kind!r}. {did_you_mean(kind, _COLUMN_KEYS)}")
    if kind == "text":
        if not (values := _texts(_entry(data, "values", owner), f"{owner}: 'values'")):
            raise OvsError(f"{owner} needs at least one of its values.")
        return Column(kind, values=values)
    length = _entry(data, "length", owner) if kind == "profile" else 0
    least = int(kind == "profile")
    length = checks.whole(length, f"{owner}: 'length'", least=least, most=100 * MAX_INPUTS)
    return Column(kind, _number(data, "low", owner), _number(data, "high", owner), length=length)


def _days(data: Any, columns: Mapping[str, Column]) -> TypicalDays:
    profiles, scales = {}, {}
    for name, entry in _typed(data, Mapping, "A rule's typical_days").items():
        owner = f"The typical days of {name!r}"
        length = columns[name].length if name in columns else 0
        rows = [_typed(r, list, owner) for r in _typed(_entry(entry, "days", owner), list, owner)]
        if not length or not rows or any(len(row) != length for row in rows):
            raise OvsError(f"{owner} must be lists as long as a profile of that name in columns.")
        profiles[name] = np.array([[checks.number(v, owner) for v in row] for row in rows], float)
        scales[name] = checks.above(_entry(entry, "scale", owner), f"{owner}: 'scale'", 0)
    if len({len(values) for values in profiles.values()}) > 1:
        raise OvsError("Each profile of a rule must have the same number of typical days.")
    return TypicalDays(profiles, scales) if profiles else NO_DAYS


def _estimates(document: Mapping[str, Any]) -> Estimates:
    cost, reliability, policy_cost = (
        _optional(document, key, "A rule") for key in ("cost", "reliability", "policy_cost")
    )
    interval = None
    if document.get("interval") is not None:
        ends = _typed(document["interval"], list, what := "A rule's interval")
        if len(ends) != 2:
            raise OvsError(f"{what} must be [low, high], not {reprlib.repr(ends)}.")
        interval = display.open_interval([e if e is None else checks.number(e, what) for e in ends])
    maximize = _typed(document.get("maximize", False), bool, "A rule's maximize")
    notes = _texts(document.get("notes", ()), "A rule's notes")
    return Estimates(cost, interval, reliability, policy_cost, maximize, notes)


class _TreeReader:
    def __init__(self, space: Space, columns: Mapping[str, Column], days: TypicalDays) -> None:
        self._space, self._columns, self._days = space, columns, days
        self._splits = 0

    def node(self, data: Any) -> Node:
        if "if" not in _typed(data, Mapping, "A node of the tree"):
            return self._leaf(data)
        self._splits += 1
        if self._splits >= MAX_LEAVES:
            raise OvsError(f"A rule may have at most {MAX_LEAVES} leaves.")
        test = self._test(_typed(data["if"], Mapping, "A test"))
        return Split(test, *(self.node(_entry(data, key, "A split")) for key in ("then", "else")))

    def _test(self, data: Mapping[str, Any]) -> Test:
        if "typical_day" in data:
            days = _typed(data["typical_day"], list, what := "A test's typical_day")
            if not days:
                raise OvsError(f"{what} must list at least one day.")
            most = len(self._days.numbers)
            return OnDays(tuple(checks.whole(day, what, least=1, most=most) for day in days))
        if "one_of" not in data:
            return AtMost(self._quantity(data, "A test"), _number(data, "at_most", "A test"))
        name, values = self._name(data, "A test"), _texts(data["one_of"], "A test's one_of")
        if self._columns[name].kind != "text" or not values:
            raise OvsError(f"The test on {name!r} needs a text column, and a value in one_of.")
        return OneOf(name, values)

    def _name(self, data: Any, owner: str) -> str:
        name = checks.name(_entry(data, "column", owner), f"{owner}'s column")
        if name not in self._columns:
            hint = did_you_mean(name, self._columns)
            raise OvsError(f"{owner} reads {name!r}, which is not in the rule's columns. {hint}")
        return name

    def _quantity(self, data: Any, owner: str) -> Quantity:
        name, part = self._name(data, owner), data.get("part")
        column = self._columns[name]
        if column.kind == "text":
            raise OvsError(f"{owner} takes {name!r} for a number, but it is text.")
        if column.kind != "profile" and part is not None:
            raise OvsError(f"{owner} reads a part of {name!r}, which is no profile.")
        if column.kind == "profile" and part not in SUMMARIES:
            what = f"The part of {name!r}, unless it is one of {SUMMARIES},"
            part = checks.whole(part, what, least=0, most=column.length - 1)
        return Quantity(name, part)

    def _leaf(self, data: Mapping[str, Any]) -> Leaf:
        y, space = _typed(_entry(data, "y", "A leaf"), Mapping, "A leaf's y"), self._space
        for name in y.keys() - space.variables.keys():
            raise OvsError(f"A leaf sets {name!r}. {did_you_mean(name, space.names)}")
        cells: list[Any] = []
        for name in space.names:
            value, length = _entry(y, name, "A leaf's y"), space.lengths.get(name)
            if length and len(_typed(value, list, f"A leaf's {name!r}")) != length:
                raise OvsError(f"A leaf's {name!r} must have {length} elements, not {len(value)}.")
            cells += value if length else [value]
        settings = tuple(map(self._setting, space.labels, cells))
        return Leaf(settings, _optional(data, "share", "A leaf"))

    def _setting(self, label: str, data: Any) -> Setting:
        variable = self._space.elements[label]
        if isinstance(data, Mapping) and Range.of(variable):
            owner = f"The formula for {label!r}"
            terms = _typed(_entry(data, "terms", owner), list, f"{owner}: 'terms'")
            slopes = tuple((self._quantity(t, owner), _number(t, "slope", owner)) for t in terms)
            return Linear(_number(data, "constant", owner), slopes)
        unit = variable.encode(data)
        if unit is None:
            raise OvsError(f"A leaf's {label} = {reprlib.repr(data)} is no value of {variable!r}.")
        return float(data) if isinstance(variable, Real) else variable.decode(np.array(unit)).item()
