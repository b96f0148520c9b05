"""The user's formulas as text: a study file's expression, or the source of a function."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

from ovsjax.report import wording

LONGEST = 1500
"""Characters of a formula that are shown."""


def formula_text(function: Callable[..., Any]) -> str:
    """``0.3 * energy + price * size``, with the numbers that it refers to by name.

    A function whose source cannot be found is only named.
    """
    if isinstance(text := getattr(function, "expression", None), str):
        return text
    if not inspect.isfunction(function) or (node := _definition(function)) is None:
        name = getattr(function, "__name__", type(function).__name__)
        return f"a Python function{'' if name == '<lambda>' else f', {name}'}"
    node = _Plain({argument.arg for argument in node.args.args}).visit(node)
    if isinstance(node, ast.Lambda):
        text = ast.unparse(node.body)
    else:
        body = node.body[ast.get_docstring(node) is not None :]
        text = "\n".join(map(ast.unparse, body))
        text = text.removeprefix("return ") if len(body) == 1 else text
    known = inspect.getclosurevars(function)
    numbers = {
        name: value
        for name, value in {**known.globals, **known.nonlocals}.items()
        if isinstance(value, int | float)
    }
    text = text if len(text) <= LONGEST else f"{text[:LONGEST]} …"
    return f"{text}\nwhere {wording.settings(numbers)}" if numbers else text


def _definition(function: Any) -> ast.Lambda | ast.FunctionDef | None:
    """The smallest definition in the function's file that spans all of its code."""
    code = function.__code__
    try:
        tree = ast.parse("".join(inspect.findsource(code)[0]))
    except (OSError, SyntaxError, ValueError):
        return None
    spans = [
        ((line, start), (last, end))
        for line, last, start, end in code.co_positions()
        if None not in (line, last, start, end) and (line, start) != (last, end)
    ]
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Lambda | ast.FunctionDef)
        and getattr(node, "name", "<lambda>") == code.co_name
        and node.lineno == code.co_firstlineno
        and all(
            (node.lineno, node.col_offset) <= start
            and end <= (node.end_lineno, node.end_col_offset)
            for start, end in spans
        )
    ]
    return found[-1] if found and (spans or len(found) == 1) else None


class _Plain(ast.NodeTransformer):
    """Writes ``size`` for ``x["size"]``, where ``x`` is one of the ``arguments``."""

    def __init__(self, arguments: set[str]) -> None:
        self._arguments = arguments

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        match node:
            case ast.Subscript(value=ast.Name(id=owner), slice=ast.Constant(value=str(name))) if (
                owner in self._arguments and name.isidentifier()
            ):
                return ast.Name(name)
        return self.generic_visit(node)
