"""A rule as a Python module that imports nothing but the standard library.

Users' names and texts appear only as string literals, written by `repr`.
"""

from collections.abc import Iterator

from ovsjax.problem.runs import Values
from ovsjax.rules.formats.text import formula
from ovsjax.rules.inputs import Quantity
from ovsjax.rules.leaves import Leaf, Linear, Range, Setting
from ovsjax.rules.tree import AtMost, Node, OneOf, Test, Tree

_HEAD = '''\
"""A rule written by ovsjax. X is the decision to take now, and policy(scenario) the later one."""

import math
import warnings
'''

_POLICY = '''
def policy(scenario):
    """The decision y for a scenario, both as dicts by name. It warns outside what is COVERED."""
    s = _read(scenario)'''

_READ = """
def _read(scenario):
    values = {}
    for name, covered in COVERED.items():
        if name not in scenario:
            if name in NEEDED:
                raise ValueError(f"The scenario needs a value for {name!r}.")
            continue
        value = scenario[name]
        if "values" in covered:
            if name in NEEDED and not isinstance(value, str):
                raise ValueError(f"The scenario's {name!r} must be text.")
            outside = value not in covered["values"]
        elif value is None and name not in NEEDED:
            continue
        else:
            length = covered.get("length")
            numbers = [float(cell) for cell in (value if length else [value])]
            whole = len(numbers) == (length or 1) and all(map(math.isfinite, numbers))
            if name in NEEDED and not whole:
                raise ValueError(f"The scenario's {name!r} must be {length or 1} finite number(s).")
            outside = any(cell < covered["low"] or cell > covered["high"] for cell in numbers)
            value = numbers if length else numbers[0]
        if outside:
            message = f"The scenario's {name!r} is outside what the study covered."
            warnings.warn(message, stacklevel=3)
        values[name] = value
    return values
"""

_HELPERS = {
    "clip": """
def _clip(value, low, high):
    return min(value, high) if value > low else low
""",
    "snap": '''
def _snap(value, low, high, step, start, stride, scale):
    """The nearest of low, low + step, ..., high. Point i is (start + i * stride) / scale."""
    index = math.floor((_clip(value, low, high) - low) / step + 0.5)
    return min((start + index * stride) / scale, high)
''',
    "mean": """
def _mean(values):
    total = 0.0
    for value in values:
        total += value
    return total / len(values)
""",
    "day": '''
def _typical_day(s):
    """The number, from 1, of the typical day that is nearest to the scenario."""
    distances = []
    for day in TYPICAL_DAYS:
        total = 0.0
        for name, typical in day.items():
            for value, usual in zip(s[name], typical):
                gap = (value - usual) / SCALES[name]
                total += gap * gap
        distances.append(total)
    return 1 + distances.index(min(distances))
''',
}


def source(x: Values, tree: Tree) -> str:
    """The text of the module."""
    lines = [_HEAD, f"X = {x!r}", f"NEEDED = {list(tree.needed)!r}", "COVERED = {"]
    for name, column in tree.columns.items():
        ends = {"low": column.low, "high": column.high}
        length = {"length": column.length} if column.length else {}
        covered = {"values": list(column.values)} if column.kind == "text" else ends | length
        lines.append(f"    {name!r}: {covered!r},")
    lines.append("}")
    if days := tree.days.numbers:
        lines += [f"SCALES = {dict(tree.days.scales)!r}", "TYPICAL_DAYS = ["]
        profiles = tree.days.profiles.items()
        lines += [f"    { {n: v[day - 1].tolist() for n, v in profiles}!r}," for day in days]
        lines.append("]")
    lines += ["", _POLICY, *(["    day = _typical_day(s)"] if days else [])]
    lines += [*_statements(tree.root, tree, "    "), "", _READ]
    return "\n".join(lines + [_HELPERS[name] for name in _HELPERS if name in helpers(tree)])


def helpers(tree: Tree) -> set[str]:
    """The small functions that the source of a tree calls, in either language."""
    names = {str(quantity.part) for quantity in tree.quantities}
    names |= {"day"} if tree.days.numbers else set()
    for leaf in tree.leaves:
        for setting, span in zip(leaf.settings, tree.ranges, strict=True):
            if span and isinstance(setting, Linear):
                names |= {"clip", "snap"} if span.step else {"clip"}
    return names


def into_range(expression: str, span: Range, prefix: str) -> str:
    """The call that puts the value of ``expression`` into a range, in either language."""
    name, numbers = ("snap", span[:6]) if span.step else ("clip", span[:2])
    return f"{prefix}{name}({expression}, {', '.join(map(repr, numbers))})"


def _statements(node: Node, tree: Tree, indent: str) -> Iterator[str]:
    if not isinstance(node, Leaf):
        yield f"{indent}if {_test(node.test)}:"
        yield from _statements(node.then, tree, indent + "    ")
        yield from _statements(node.otherwise, tree, indent)
        return
    cells = list(map(_setting, node.settings, tree.ranges))
    yield f"{indent}return {{"
    for name, at in tree.space.columns.items():
        value = cells[at] if isinstance(at, int) else f"[{', '.join(cells[at])}]"
        yield f"{indent}    {name!r}: {value},"
    yield f"{indent}}}"


def _test(test: Test) -> str:
    if isinstance(test, AtMost):
        return f"{_quantity(test.quantity)} <= {test.value!r}"
    if isinstance(test, OneOf):
        return f"s[{test.column!r}] in {test.values!r}"
    return f"day in {test.days!r}"


def _quantity(quantity: Quantity) -> str:
    cell, part = f"s[{quantity.column!r}]", quantity.part
    if isinstance(part, str):
        return f"{'_mean' if part == 'mean' else part}({cell})"
    return cell if part is None else f"{cell}[{part}]"


def _setting(setting: Setting, span: Range | None) -> str:
    if not (span and isinstance(setting, Linear)):
        return repr(setting)
    call = into_range(formula(setting, _quantity, repr), span, "_")
    return f"int({call})" if span.whole else call
