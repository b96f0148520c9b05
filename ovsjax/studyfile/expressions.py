"""Costs and constraints written as text, evaluated on whole columns.

Python's parser gives the tree, and only the nodes handled here have a meaning, so an expression
cannot run code. All arithmetic is in floats, so none takes long.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.studyfile import operations
from ovsjax.tables import find_name

MAX_LENGTH = 10_000
MAX_DEPTH = 200

Kind = Literal["number", "truth", "text"]

_TOKEN = re.compile(
    r"""(?P<literal>"[^"]*"|'[^']*'|\.?\d[\w.]*)|`(?P<quoted>[^`]+)`|(?P<word>[^\W\d]\w*)|\s+"""
)
_KEYWORDS = {word: word for word in ("and", "or", "not", "in", "if", "else")} | {
    "true": "True",
    "false": "False",
}
_SYNTAX = (
    "Use numbers, names, + - * / // % **, comparisons (equality is ==), and, or, not, "
    f"and the functions {', '.join(operations.FUNCTIONS)}."
)


@dataclass(frozen=True)
class Term:
    """A part of an expression. ``levels`` are the values that a text may take, where known."""

    kind: Kind
    value: Callable[[Mapping[str, Any]], Any]
    constant: bool = False
    levels: tuple[str, ...] = ()


def named_term(name: str, kind: type, levels: tuple[str, ...] = ()) -> Term:
    """The term that stands for a variable or scenario column whose values are of type ``kind``."""
    if kind is str:
        return Term("text", lambda values: values[name], levels=levels)
    return Term("truth" if kind is bool else "number", lambda values: np.float64(values[name]))


class Expression:
    """An expression as written at ``where``. ``names`` are the words in it."""

    def __init__(self, text: str, where: str) -> None:
        self._text, self._where = text, where
        if len(text) > MAX_LENGTH:
            raise self._refusal(f"is longer than {MAX_LENGTH:,} characters. Split it up.")
        self.names: list[str] = []
        try:
            self._tree = ast.parse(_TOKEN.sub(self._mask, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal(f"cannot be read. {_SYNTAX}") from None

    def _mask(self, token: re.Match[str]) -> str:
        """Names become ``_0``, ``_1``, ..., so that ``yield`` and `wind speed` can be names."""
        if not (name := token["quoted"] or token["word"]):
            return token["literal"] or " "
        if token["word"] and name.lower() in _KEYWORDS:
            return _KEYWORDS[name.lower()]
        self.names.append(name)
        return f"_{len(self.names) - 1}"

    def compile(self, scope: Mapping[str, Term], kind: Kind) -> Term:
        """The whole expression as a term of this ``kind``, over the names in ``scope``."""
        try:
            return _checked(_Compiler(self.names, scope).term(self._tree, 0), kind)
        except OvsError as error:
            raise self._refusal(str(error)) from None

    def _refusal(self, fault: str) -> OvsError:
        shown = self._text if len(self._text) <= 80 else self._text[:77] + "..."
        return OvsError(f"{self._where}: {shown!r} {fault}")


@dataclass(frozen=True)
class _Compiler:
    names: list[str]
    scope: Mapping[str, Term]

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise OvsError(f"has more than {MAX_DEPTH} steps within one another. Simplify it.")

        def part(child: ast.expr, kind: Kind) -> Term:
            return _checked(self.term(child, depth + 1), kind)

        match node:
            case ast.Constant(value=bool() | int() | float() | str() as value):
                return _literal(value)
            case ast.Name():
                return self._look_up(node, self.scope, "name")
            case ast.UnaryOp(op=ast.Not()):
                return _apply(np.logical_not, "truth", part(node.operand, "truth"))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return _apply(
                    operations.SIGNS[type(node.op)], "number", part(node.operand, "number")
                )
            case ast.BinOp() if type(node.op) in operations.ARITHMETIC:
                sides = part(node.left, "number"), part(node.right, "number")
                return _apply(operations.ARITHMETIC[type(node.op)], "number", *sides)
            case ast.BoolOp():
                join = operations.every if isinstance(node.op, ast.And) else operations.some
                return _apply(join, "truth", *(part(child, "truth") for child in node.values))
            case ast.IfExp():
                branches = part(node.body, "number"), part(node.orelse, "number")
                return _apply(np.where, "number", part(node.test, "truth"), *branches)
            case ast.Compare():
                return self._chain(node, depth + 1)
            case ast.Call(func=ast.Name() as name, keywords=[]):
                function = self._look_up(name, operations.FUNCTIONS, "function")
                if len(node.args) not in function.counts:
                    raise OvsError(f"has the wrong number of arguments. Write {function.usage}.")
                return _apply(function.apply, "number", *(part(arg, "number") for arg in node.args))
        raise OvsError(f"holds something that an expression cannot. {_SYNTAX}")

    def _look_up(self, node: ast.Name, known: Mapping[str, Any], what: str) -> Any:
        masked = re.fullmatch(r"_(\d+)", node.id)
        word = self.names[int(masked[1])] if masked else node.id
        found = find_name(word, known)
        if found is None:
            raise OvsError(f"has the {what} {word!r}, unknown here. {did_you_mean(word, known)}")
        return known[found]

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
                member = _apply(operations.some, "truth", *tests)
                negated = isinstance(relation, ast.NotIn)
                links.append(_apply(np.logical_not, "truth", member) if negated else member)
            else:
                raise OvsError("needs a list after 'in', such as mode in ['a', 'b'].")
        return _apply(operations.every, "truth", *links)


def _literal(value: float | str) -> Term:
    if isinstance(value, str):
        return Term("text", lambda _: value, constant=True, levels=(value,))
    try:
        return _constant("truth" if isinstance(value, bool) else "number", np.float64(value))
    except OverflowError:
        return _constant("number", np.inf)


def _constant(kind: Kind, value: Any) -> Term:
    if not np.isfinite(value):
        raise OvsError("holds a number that is too large or undefined. Check powers and divisions.")
    return Term(kind, lambda _: value, constant=True)


def _apply(function: Callable[..., Any], kind: Kind, *parts: Term) -> Term:
    def value(values: Mapping[str, Any]) -> Any:
        # A branch that is not taken may divide by zero, and is computed all the same.
        with np.errstate(all="ignore"):
            return np.float64(function(*[part.value(values) for part in parts]))

    if all(part.constant for part in parts):
        return _constant(kind, value({}))
    return Term(kind, value)


def _compare(relation: ast.cmpop, left: Term, right: Term) -> Term:
    if type(relation) not in operations.COMPARISONS:
        raise OvsError(f"holds a comparison that is not known. {_SYNTAX}")
    if "text" not in (left.kind, right.kind):
        return _apply(operations.COMPARISONS[type(relation)], "truth", left, right)
    if left.kind != right.kind or type(relation) not in operations.TEXT_COMPARISONS:
        raise OvsError("compares text in a way that has no meaning. Use == or != on two texts.")
    for word, choice in ((left, right), (right, left)):
        if word.constant and choice.levels and word.levels[0] not in choice.levels:
            hint = did_you_mean(word.levels[0], choice.levels)
            raise OvsError(f"has the text {word.levels[0]!r}, which is not a choice. {hint}")
    return _apply(operations.TEXT_COMPARISONS[type(relation)], "truth", left, right)


def _checked(term: Term, kind: Kind) -> Term:
    """A truth serves as the number 0 or 1, as in ``500 * (size > 0)``, but not the reverse."""
    if kind == "truth" and term.kind != "truth":
        raise OvsError(f"has a {term.kind} where a comparison is needed, such as a <= b.")
    if term.kind == "text":
        raise OvsError("computes with text. Compare it first, as in 5 * (mode == 'fast').")
    return term
