"""A rule as one file of C99 that includes no header, links to no library and allocates nothing.

Users' names become identifiers of ASCII letters behind a prefix, so that none is a keyword or a
macro. Their texts appear only as escaped string literals, in comments too.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.runs import Values
from ovsjax.rules.formats.python import helpers, into_range
from ovsjax.rules.formats.text import formula
from ovsjax.rules.inputs import Quantity
from ovsjax.rules.leaves import Leaf, Linear, Range, Setting
from ovsjax.rules.tree import AtMost, Node, OneOf, Test, Tree

_HEAD = """\
/* A rule written by ovsjax. rule_x is the decision to take now, and rule_policy the later one.
 * Text is UTF-8. Include this file, or copy its types to a header. */

/* A fused multiply-add would round differently from the rule that this file was made from. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC push_options
#pragma GCC optimize("fp-contract=off")
#endif
"""

_TAIL = """
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC pop_options
#endif
"""

_POLICY = """\
/* Sets *y, and returns 0, or 1 if the scenario is outside what the study covered.
 * It returns -1 and leaves *y alone if a number is not finite or a text is null. */
int rule_policy(const rule_scenario *s, rule_decision *y)
{
    int outside = 0;"""

_HELPERS = {
    "same": """\
static int rule_same(const char *a, const char *b)
{
    while (*a && *a == *b) a++, b++;
    return *a == *b;
}
""",
    "check": """\
/* Whether all n values are finite. It sets *outside if one is not from low to high. */
static int rule_check(const double *values, int n, double low, double high, int *outside)
{
    for (int i = 0; i < n; i++) {
        if (values[i] - values[i] != 0.0) return 0;
        if (values[i] < low || values[i] > high) *outside = 1;
    }
    return 1;
}
""",
    "clip": """\
static double rule_clip(double value, double low, double high)
{
    return value > low ? (value < high ? value : high) : low;
}
""",
    "snap": """\
/* The nearest of low, low + step, ..., high. Point i is (start + i * stride) / scale. */
static double rule_snap(double value, double low, double high, double step,
                        double start, double stride, double scale)
{
    long long index = (long long)((rule_clip(value, low, high) - low) / step + 0.5);
    double point = (start + (double)index * stride) / scale;
    return point < high ? point : high;
}
""",
    "mean": """\
static double rule_mean(const double *values, int n)
{
    double total = 0.0;
    for (int i = 0; i < n; i++) total += values[i];
    return total / n;
}
""",
    **{
        name: f"""\
static double rule_{name}(const double *values, int n)
{{
    double found = values[0];
    for (int i = 1; i < n; i++) if (values[i] {sign} found) found = values[i];
    return found;
}}
"""
        for name, sign in (("min", "<"), ("max", ">"))
    },
    "day": """\
static double rule_add_squares(double total, const double *values, const double *typical, int n,
                               double scale)
{
    for (int i = 0; i < n; i++) {
        double gap = (values[i] - typical[i]) / scale;
        total += gap * gap;
    }
    return total;
}
""",
}

_TYPES = {str: "const char *", bool: "int ", int: "long long ", float: "double "}
_LONGEST_NAME = 48


def source(x: Values, tree: Tree) -> str:
    """The text of the file.

    Raises:
        OvsError: If a text has a null character, at which C would end it.
    """
    return "\n".join(_Writer(tree).lines(x))


class _Writer:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._inputs = _identifiers(tree.needed, "xi_")
        self._outputs = _identifiers(tree.space.names, "y_")

    def lines(self, x: Values) -> Iterator[str]:
        tree = self._tree
        columns = {name: tree.columns[name] for name in tree.needed}
        scenario = {
            name: "" if column.kind == "text" else [0.0] * column.length or 0.0
            for name, column in columns.items()
        }
        decision = tree.space.records(np.zeros((1, tree.space.dimensions)))[0]
        yield _HEAD
        yield from _struct("rule_first", x, _identifiers(x, "x_"))
        yield from _struct("rule_scenario", scenario, self._inputs)
        yield from _struct("rule_decision", decision, self._outputs)
        yield f"const rule_first rule_x = {_literal(list(x.values()) or [0])};\n"
        needed = helpers(tree) | {"same" if c.kind == "text" else "check" for c in columns.values()}
        yield from (text for name, text in _HELPERS.items() if name in needed)
        if tree.days.numbers:
            yield from self._typical_day()
        yield _POLICY
        yield from self._checks()
        if tree.days.numbers:
            yield "    int day = rule_typical_day(s);"
        yield from self._statements(tree.root, "    ")
        yield "    return outside;\n}\n" + _TAIL

    def _typical_day(self) -> Iterator[str]:
        days = self._tree.days
        yield "/* The number, from 1, of the typical day that is nearest to the scenario. */"
        yield "static int rule_typical_day(const rule_scenario *s)\n{"
        for name, values in days.profiles.items():
            shape = "".join(f"[{size}]" for size in values.shape)
            yield f"    static const double {self._inputs[name]}{shape} = {{"
            yield from (f"        {_literal(day)}," for day in values.tolist())
            yield "    };"
        yield "    int nearest = 0;\n    double least = 0.0;"
        yield f"    for (int day = 0; day < {len(days.numbers)}; day++) {{"
        yield "        double total = 0.0;"
        for name, values in days.profiles.items():
            field, rest = self._inputs[name], f"{values.shape[1]}, {days.scales[name]!r}"
            yield f"        total = rule_add_squares(total, s->{field}, {field}[day], {rest});"
        yield "        if (day == 0 || total < least) nearest = day, least = total;"
        yield "    }\n    return nearest + 1;\n}\n"

    def _checks(self) -> Iterator[str]:
        if not self._inputs:
            yield "    (void)s;"
        for name, field in self._inputs.items():
            column = self._tree.columns[name]
            if column.kind == "text":
                yield f"    if (!s->{field}) return -1;"
                yield f"    if (!({self._test(OneOf(name, column.values))})) outside = 1;"
            else:
                cells = f"s->{field}, {column.length}" if column.length else f"&s->{field}, 1"
                ends = f"{column.low!r}, {column.high!r}"
                yield f"    if (!rule_check({cells}, {ends}, &outside)) return -1;"

    def _statements(self, node: Node, indent: str) -> Iterator[str]:
        if not isinstance(node, Leaf):
            yield f"{indent}if ({self._test(node.test)}) {{"
            yield from self._statements(node.then, indent + "    ")
            yield f"{indent}}} else {{"
            yield from self._statements(node.otherwise, indent + "    ")
            yield f"{indent}}}"
            return
        cells = list(map(self._setting, node.settings, self._tree.ranges))
        for name, at in self._tree.space.columns.items():
            target = f"{indent}y->{self._outputs[name]}"
            if isinstance(at, int):
                yield f"{target} = {cells[at]};"
            else:
                yield from (f"{target}[{i}] = {cell};" for i, cell in enumerate(cells[at]))

    def _test(self, test: Test) -> str:
        if isinstance(test, AtMost):
            return f"{self._quantity(test.quantity)} <= {test.value!r}"
        if isinstance(test, OneOf):
            field = self._inputs[test.column]
            return " || ".join(f"rule_same(s->{field}, {_literal(v)})" for v in test.values)
        return " || ".join(f"day == {day}" for day in test.days)

    def _quantity(self, quantity: Quantity) -> str:
        cell, part = f"s->{self._inputs[quantity.column]}", quantity.part
        if isinstance(part, str):
            return f"rule_{part}({cell}, {self._tree.columns[quantity.column].length})"
        return cell if part is None else f"{cell}[{part}]"

    def _setting(self, setting: Setting, span: Range | None) -> str:
        if not (span and isinstance(setting, Linear)):
            return _literal(setting)
        call = into_range(formula(setting, self._quantity, repr), span, "rule_")
        return f"(long long){call}" if span.whole else call


def _struct(name: str, example: Values, fields: dict[str, str]) -> Iterator[str]:
    """A type whose fields have the kinds and lengths of the values in ``example``."""
    yield "typedef struct {"
    for label, value in example.items():
        cells = value if isinstance(value, list) else [value]
        kind = next(k for k in (str, float, int, bool) if any(type(c) is k for c in cells))
        size = f"[{len(value)}]" if isinstance(value, list) else ""
        yield f"    {_TYPES[kind]}{fields[label]}{size}; /* {_quoted(label)} */"
    if not example:
        yield "    int unused; /* C has no empty structure. */"
    yield f"}} {name};\n"


def _identifiers(names: Iterable[str], prefix: str) -> dict[str, str]:
    """A distinct identifier for each name. A name that is one already keeps its spelling."""
    names = list(names)
    chosen = {name: name for name in names if re.fullmatch(r"\w+", name, re.ASCII)}
    for name in (name for name in names if name not in chosen):
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:_LONGEST_NAME] or "value"
        options = [stem, *(f"{stem}_{number}" for number in range(2, len(names) + 2))]
        chosen[name] = next(option for option in options if option not in chosen.values())
    return {name: prefix + chosen[name] for name in names}


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"{{{', '.join(map(_literal, value))}}}"
    if not isinstance(value, str):
        return repr(int(value) if isinstance(value, bool) else value)
    if "\0" in value:
        raise OvsError(f"C cannot hold the text {value!r}, which has a null character.")
    return _quoted(value)


def _quoted(text: str) -> str:
    """A string literal in ASCII that can end no comment or line, and has no trigraph."""
    letters = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?*' else f"\\{byte:03o}"
        for byte in text.encode(errors="surrogatepass")
    )
    return f'"{"".join(letters)}"'
