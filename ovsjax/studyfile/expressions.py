"""Costs and constraints written as text, evaluated on whole columns.

Python's parser gives the tree, and only the nodes handled here have a meaning, so an expression
cannot run code. All arithmetic is in floats, so none takes long.
"""

import ast
import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.studyfile import operations, terms
from ovsjax.studyfile.terms import SCALAR, Kind, Term, apply, checked
from ovsjax.tables import find_name

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_TOKEN = re.compile(
    r"""(?P<literal>"[^"]*"|'[^']*'|\.?\d[\w.]*)|`(?P<quoted>[^`]+)`|(?P<word>[^\W\d]\w*)|\s+"""
)
_KEYWORDS = {word: word for word in ("and", "or", "not", "in", "if", "else")} | {
    "true": "True",
    "false": "False",
}
_SYNTAX = (
    "Use numbers, names, + - * / // % **, comparisons (equality is ==), and, or, not, indexing, "
    f"and the functions {', '.join(operations.FUNCTIONS)}."
)
_JUMPS = (ast.Compare, ast.IfExp, ast.BoolOp, ast.FloorDiv, ast.Mod)


class Expression:
    """An expression, as written at ``where``. An `OvsError` about it starts with both."""

    def __init__(self, text: str, where: str) -> None:
        self.text, self._where = text, where
        if len(text) > MAX_LENGTH:
            raise self.refusal(f"is longer than {MAX_LENGTH:,} characters. Split it up.")
        self._words: list[str] = []
        try:
            self._tree = ast.parse(_TOKEN.sub(self._mask, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.refusal(f"cannot be read. {_SYNTAX}") from None

    @property
    def names(self) -> list[str]:
        """The names in the expression, other than those of functions."""
        nodes = list(ast.walk(self._tree))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        return [_word(n, self._words) for n in nodes if isinstance(n, ast.Name) and n not in called]

    def compile(self, scope: Mapping[str, Term], kind: Kind) -> Term:
        """The whole expression as a term of this ``kind``, over the names in ``scope``."""
        try:
            return checked(_Compiler(self._words, scope).term(self._tree, 0), kind)
        except OvsError as error:
            raise self.refusal(str(error)) from None

    def conditions(self) -> list["Expression"]:
        """The parts that must all hold: the sides of each ``and``, and the links of a chain."""
        trees, found = [self._tree], []
        for tree in trees:
            if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
                trees += tree.values
            elif isinstance(tree, ast.Compare) and len(tree.ops) > 1:
                links = zip(tree.ops, pairwise([tree.left, *tree.comparators]), strict=True)
                trees += [ast.Compare(left, [op], [right]) for op, (left, right) in links]
            else:
                found.append(self._with(tree))
        return found

    def residual(self) -> "Expression | None":
        """``a - b``, if this is ``a == b`` and neither side jumps, as ``round(a)`` does."""
        match self._tree:
            case ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]):
                difference = ast.BinOp(left, ast.Sub(), right)
                if not any(map(self._jumps, ast.walk(difference))):
                    return self._with(difference)
        return None

    def refusal(self, fault: str) -> OvsError:
        """The error for a ``fault``, which is worded to follow the expression's text."""
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return OvsError(f"{self._where}: {shown!r} {fault}")

    def _mask(self, token: re.Match[str]) -> str:
        """Names become ``_0``, ``_1``, ..., so that ``yield`` and `wind speed` can be names."""
        if not (name := token["quoted"] or token["word"]):
            return token["literal"] or " "
        if token["word"] and name.lower() in _KEYWORDS:
            return _KEYWORDS[name.lower()]
        self._words.append(name)
        return f"_{len(self._words) - 1}"

    def _jumps(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return _word(node.func, self._words).lower() in operations.STEPWISE
        return isinstance(node, _JUMPS)

    def _with(self, tree: ast.expr) -> "Expression":
        part = copy.copy(self)
        part._tree = tree
        return part


@dataclass(frozen=True)
class _Compiler:
    words: list[str]
    scope: Mapping[str, Term]

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise OvsError(f"has more than {MAX_DEPTH} steps within one another. Simplify it.")

        def part(child: ast.expr, kind: Kind) -> Term:
            return checked(self.term(child, depth + 1), kind)

        match node:
            case ast.Constant(value=bool() | int() | float() | str() as value):
                return terms.literal(value)
            case ast.Name():
                return self.scope[self._look_up(node, tuple(self.scope), "name")]
            case ast.UnaryOp(op=ast.Not()):
                return apply(np.logical_not, "truth", part(node.operand, "truth"))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                sign = operations.SIGNS[type(node.op)]
                return apply(sign, "number", part(node.operand, "number"))
            case ast.BinOp() if type(node.op) in operations.ARITHMETIC:
                sides = part(node.left, "number"), part(node.right, "number")
                return apply(operations.ARITHMETIC[type(node.op)], "number", *sides)
            case ast.BoolOp():
                join = operations.every if isinstance(node.op, ast.And) else operations.some
                truths = [part(child, "truth") for child in node.values]
                if len({truth.length for truth in truths} - {SCALAR, None}) > 1:
                    truths = list(map(terms.everywhere, truths))
                return apply(join, "truth", *truths)
            case ast.IfExp():
                branches = part(node.body, "number"), part(node.orelse, "number")
                return apply(np.where, "number", part(node.test, "truth"), *branches)
            case ast.Compare():
                return self._chain(node, depth + 1)
            case ast.Subscript():
                return terms.select(self.term(node.value, depth + 1), self._place(node, depth + 1))
            case ast.Call(func=ast.Name() as function, keywords=[]):
                name = self._look_up(function, operations.FUNCTIONS, "function")
                kind: Kind = "truth" if name in ("all", "any") else "number"
                return _call(name, kind, [part(argument, kind) for argument in node.args])
        raise OvsError(f"holds something that an expression cannot. {_SYNTAX}")

    def _look_up(self, node: ast.Name, known: tuple[str, ...], what: str) -> str:
        word = _word(node, self.words)
        found = find_name(word, known)
        if found is None:
            raise OvsError(f"has the {what} {word!r}, unknown here. {did_you_mean(word, known)}")
        return found

    def _place(self, node: ast.Subscript, depth: int) -> int | slice:
        def whole(child: ast.expr) -> int:
            index = checked(self.term(child, depth), "number")
            if not index.constant or index.value({}) % 1:
                raise OvsError("has an index that is not a fixed whole number, as in level[0].")
            return int(index.value({}))

        if not isinstance(node.slice, ast.Slice):
            return whole(node.slice)
        ends = (node.slice.lower, node.slice.upper, node.slice.step)
        place = slice(*(None if end is None else whole(end) for end in ends))
        if place.step == 0:
            raise OvsError("has a slice with a step of 0.")
        return place

    def _chain(self, node: ast.Compare, depth: int) -> Term:
        """``a < b <= c`` holds where each of its links does."""
        left = self.term(node.left, depth)
        links = []
        for relation, right_node in zip(node.ops, node.comparators, strict=True):
            if not isinstance(relation, ast.In | ast.NotIn):
                right = self.term(right_node, depth)
                links.append(_compare(relation, left, right))
                left = right
            elif isinstance(right_node, ast.List | ast.Tuple) and right_node.elts:
                tests = [_compare(ast.Eq(), left, self.term(e, depth)) for e in right_node.elts]
                member = apply(operations.some, "truth", *tests)
                negated = isinstance(relation, ast.NotIn)
                links.append(apply(np.logical_not, "truth", member) if negated else member)
            else:
                raise OvsError("needs a list after 'in', such as mode in ['a', 'b'].")
        return apply(operations.every, "truth", *links)


def _word(node: ast.Name, words: list[str]) -> str:
    masked = re.fullmatch(r"_(\d+)", node.id)
    return words[int(masked[1])] if masked else node.id


def _call(name: str, kind: Kind, arguments: list[Term]) -> Term:
    if name in operations.EXTREMES and len(arguments) > 1:
        return apply(operations.EXTREMES[name], kind, *arguments)
    if name in operations.ELEMENTWISE:
        if len(arguments) != 1:
            raise OvsError(f"has the wrong number of arguments. Write {name}(a).")
        return apply(operations.ELEMENTWISE[name], kind, *arguments)
    if len(arguments) != 1 or arguments[0].length == SCALAR:
        also = f", or {name}(a, b, ...)" if name in operations.EXTREMES else ""
        raise OvsError(f"has the wrong arguments. Write {name}(v) for one vector v{also}.")
    (vector,) = arguments
    if name in operations.REDUCTIONS:
        return terms.along(operations.REDUCTIONS[name], kind, vector, SCALAR)
    function, change = operations.SCANS[name]
    if vector.length == -change:
        raise OvsError(f"takes {name} of a vector with one element.")
    return terms.along(function, kind, vector, vector.length and vector.length + change)


def _compare(relation: ast.cmpop, left: Term, right: Term) -> Term:
    if type(relation) not in operations.COMPARISONS:
        raise OvsError(f"holds a comparison that is not known. {_SYNTAX}")
    if "text" not in (left.kind, right.kind):
        sides = checked(left, "number"), checked(right, "number")
        return apply(operations.COMPARISONS[type(relation)], "truth", *sides)
    if left.kind != right.kind or type(relation) not in operations.TEXT_COMPARISONS:
        raise OvsError("compares text in a way that has no meaning. Use == or != on two texts.")
    for word, choice in ((left, right), (right, left)):
        if word.constant and choice.levels and word.levels[0] not in choice.levels:
            hint = did_you_mean(word.levels[0], choice.levels)
            raise OvsError(f"has the text {word.levels[0]!r}, which is not a choice. {hint}")
    return apply(operations.TEXT_COMPARISONS[type(relation)], "truth", left, right)
