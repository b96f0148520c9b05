"""Arithmetic in a template, as a reader of the formula would expect it.

Jinja's own differs in ways that give a wrong number without a word: ``-a ** 2`` is positive,
``a ** b ** c`` groups from the left, a filter takes only the last operand, and ``*`` repeats the
text that a filter made. It also nests a sum one level deeper for each term, which Python cannot
compile beyond some hundred terms. So each chain of operators becomes one call of `evaluate`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from jinja2 import nodes
from jinja2.parser import Parser

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
}
_EVALUATE, _AGREE = "ovsjax_evaluate", "ovsjax_agree"
# Filters that make sense of one operand, and of a whole formula too.
_ON_NUMBERS = ("round", "int", "abs", "float")
_BRACKETS = "Put the formula in parentheses, as in (1000 * size) | field(8)"


class FormulaParser(Parser):
    """Jinja's parser with the usual powers, and with the checks of `evaluate` and `agree`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # By id, since nodes that look alike are equal. Holding a node keeps its id from reuse.
        self._bracketed: dict[int, nodes.Expr] = {}

    def parse_primary(self, *arguments: Any, **options: Any) -> nodes.Expr:
        opens = self.stream.current.type == "lparen"
        node = super().parse_primary(*arguments, **options)
        if opens:
            self._bracketed[id(node)] = node
        return node

    def parse_math1(self) -> nodes.Expr:
        formula = self._chain(self.parse_concat, ("add", "sub"))
        other = self._with_filters_outside(formula)
        if other is None:
            return formula
        return _call(_AGREE, [formula, other], formula.lineno)

    def parse_math2(self) -> nodes.Expr:
        return self._chain(self.parse_pow, ("mul", "div", "floordiv", "mod"))

    def parse_pow(self) -> nodes.Expr:
        base = self.parse_unary()
        if not self.stream.skip_if("pow"):
            return base
        sign = 1
        while isinstance(base, nodes.Neg | nodes.Pos) and id(base) not in self._bracketed:
            base, sign = base.node, -sign if isinstance(base, nodes.Neg) else sign
        power = self._formula([base, self.parse_pow()], ["**"])
        return power if sign > 0 else self._formula([nodes.Const(-1), power], ["*"])

    def _chain(self, parse: Callable[[], nodes.Expr], tokens: tuple[str, ...]) -> nodes.Expr:
        operands, signs = [parse()], []
        while self.stream.current.type in tokens:
            signs.append(next(self.stream).value)
            operands.append(parse())
        return self._formula(operands, signs) if signs else operands[0]

    def _formula(self, operands: list[nodes.Expr], signs: Sequence[str]) -> nodes.Expr:
        repeatable = tuple(
            isinstance(node, nodes.Const | nodes.List)
            or (id(node) in self._bracketed and not isinstance(node, nodes.Name))
            for node in operands
        )
        return _call(_EVALUATE, operands, operands[-1].lineno, tuple(signs), repeatable)

    def _with_filters_outside(self, formula: nodes.Expr) -> nodes.Expr | None:
        """``(a * b) | round`` for ``a * b | round``; None if there is no second reading."""
        chains, last = [], formula
        while isinstance(last, nodes.Filter) and self._is_chain(last):
            assert isinstance(last.node, nodes.List)
            chains.append((last.node.items, last.args[1].as_const()))
            last = last.node.items[-1]
        filters = []
        while isinstance(last, nodes.Filter) and last.node and id(last) not in self._bracketed:
            filters.append(last)
            last = last.node
        others = (operand for operands, _ in chains for operand in operands[:-1])
        if not (chains and filters) or any(each.name not in _ON_NUMBERS for each in filters):
            return None
        # In a | int + b | int, the writer clearly filters each operand.
        if any(isinstance(each, nodes.Filter) and each.name in _ON_NUMBERS for each in others):
            return None
        whole = last
        for operands, signs in reversed(chains):
            whole = self._formula([*operands[:-1], whole], signs)
        for each in reversed(filters):
            whole = nodes.Filter(whole, each.name, each.args, each.kwargs, None, None)
        tests = (nodes.Test(each, "number", [], [], None, None) for each in (last, formula))
        second = nodes.CondExpr(nodes.And(*tests), whole, nodes.Const(None))
        second.set_lineno(formula.lineno)
        return second

    def _is_chain(self, node: nodes.Filter) -> bool:
        return node.name == _EVALUATE and id(node) not in self._bracketed


def _call(name: str, operands: list[nodes.Expr], line: int, *constants: Any) -> nodes.Expr:
    arguments = [nodes.Const(each, lineno=line) for each in (line, *constants)]
    listed = nodes.List(operands, lineno=line)
    return nodes.Filter(listed, name, arguments, [], None, None, lineno=line)


def evaluate(
    operands: list[Any], line: int, signs: Sequence[str], repeatable: Sequence[bool]
) -> Any:
    """The operands, combined from the left.

    Args:
        operands: The values.
        line: The template's line, for messages.
        signs: The operator between each value and the next.
        repeatable: For each value, whether it is written out or in parentheses, so that ``*`` is
            meant to repeat it if it is a list, or text with digits.
    """
    value, meant = operands[0], repeatable[0]
    for sign, right, right_meant in zip(signs, operands[1:], repeatable[1:], strict=True):
        if sign == "*":
            for factor, is_meant in ((value, meant), (right, right_meant)):
                if not is_meant:
                    _refuse_repetition(factor, line)
        try:
            result = _OPERATORS[sign](value, right)
        except TypeError as error:
            hint = f". {_BRACKETS}" if isinstance(right, str) else ""
            raise TypeError(f"line {line}: {error}{hint}") from None
        if isinstance(result, complex):
            raise ArithmeticError(f"line {line}: ({value}) ** {right} is not a real number")
        value, meant = result, sign == "*"
    return value


def _refuse_repetition(factor: Any, line: int) -> None:
    if isinstance(factor, list | tuple):
        raise TypeError(
            f"line {line}: * would repeat a vector, and not multiply its elements. Use a loop: "
            "{% for v in level %}{{ 1000 * v }} {% endfor %}"
        )
    if isinstance(factor, str) and any(map(str.isdigit, factor)):
        raise TypeError(
            f"line {line}: * would repeat the text {factor!r:.40}, and not multiply. {_BRACKETS}"
        )


def agree(readings: list[Any], line: int) -> Any:
    """The value of a formula that ends in a filter, if it is the same under both readings."""
    of_operand, of_formula = readings
    both = all(isinstance(each, int | float) for each in readings)
    if both and not math.isclose(of_operand, of_formula, rel_tol=1e-12):
        raise ValueError(
            f"line {line}: the filter gives {of_operand} if it takes only the last operand, and "
            f"{of_formula} if it takes the whole formula. Write a * (b | round) or (a * b) | round"
        )
    return of_operand


FILTERS = {_EVALUATE: evaluate, _AGREE: agree}
"""What an environment needs for the templates that `FormulaParser` has read."""
