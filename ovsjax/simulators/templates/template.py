"""Input files with ``{{ name }}`` filled in, and every other byte left as it is."""

import codecs
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.simulators.templates import formulas
from ovsjax.simulators.templates.fields import field
from ovsjax.tables import find_name
from ovsjax.tables.decoding import read_bytes

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Jinja turns every line end into \n, so \r passes through it as other white space.
_RETURN = "\u2029"
# A brace that Jinja must not see. Unicode reserves this code for such internal use.
_BRACE = "\ufdd0"
_SINGLE_BRACE = re.compile(
    r"""\{(?=\{\{(?!\{))              # SPICE's {expression} around a value: {{{ r }}}
      | (?<=\$)\{(?=\#)               # the shell's ${#list}
      | \{(?=\#(?![\s\S]*?\#\}))      # a comment that is never closed
      | \{(?=%(?![\s\S]*?%\}))        # a statement that is never closed, as in printf("{%d}")
    """,
    re.VERBOSE,
)
_UNCLOSED_STATEMENT = re.compile(rf"{_BRACE}(?=%[-+]?\s*(?:for|if|set|else|end\w+)\b)")
# Jinja's functions, and its own name self, go by other names so that they hide no value.
_FUNCTION, _SELF = "ovsjax_function_", "ovsjax_self"


@dataclass(frozen=True)
class Template:
    """The text of the template at ``path``, with the encoding and permissions of its file."""

    path: Path
    text: str
    encoding: str
    mode: int

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a template. An `OvsError` names a missing file, or the line of a syntax error."""
        data = read_bytes(path)
        marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
        try:
            text, encoding = data.decode(marked), marked
        except UnicodeError:  # Latin-1 gives back every byte, whatever the code page really is.
            text, encoding = data.decode("latin-1"), "latin-1"
        try:
            _compiled(text)
        except jinja2.TemplateSyntaxError as error:
            raise OvsError(
                f"{path}, line {error.lineno}: {error.message} (to keep double braces as they are, "
                "put them between {% raw %} and {% endraw %})."
            ) from None
        except (RecursionError, SyntaxError, MemoryError):
            raise OvsError(
                f"{path} nests its formulas or loops too deeply. Split them with {{% set %}}."
            ) from None
        return cls(path, text, encoding, path.stat().st_mode & 0o777)

    @property
    def names(self) -> list[str]:
        """The names that the template reads."""
        return list(_compiled(self.text).lines)

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a template that cannot be filled in with values like these."""
        for name, line in _compiled(self.text).lines.items():
            if find_name(name, values) is None:
                raise OvsError(
                    f"{self.path}, line {line}: the name {name!r} is unknown. "
                    + did_you_mean(name, values)
                )
        try:
            self.fill(values)
        except OvsError as error:
            # Arithmetic may fail for these values alone, which is a failed run and no more.
            if not isinstance(error.__cause__, ArithmeticError | UnicodeError):
                raise

    def fill(self, values: Mapping[str, Any]) -> bytes:
        """The file for one run. Names match in any letter case."""
        template, names, whole = _compiled(self.text)
        # {{ run }} is a column Run if there is one, though {{ run.id }} is the run's id.
        plain = [name for name, value in values.items() if not isinstance(value, Mapping)]
        respelled = {
            _SELF if name == "self" else name: values[known]
            for name in names
            if (known := (name in whole and find_name(name, plain)) or find_name(name, values))
        }
        try:
            text = template.render({**values, **respelled}).replace(_BRACE, "{")
            if _RETURN not in self.text:
                text = text.replace(_RETURN, "\r")
            return text.encode(self.encoding)
        except Exception as error:
            raise OvsError(f"{self.path} cannot be filled in: {error}") from error


class _Sandbox(ImmutableSandboxedEnvironment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        """``x.items`` is the variable of that name, if there is one, and not dict's method."""
        if isinstance(obj, dict) and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


def _printable(value: Any) -> Any:
    """Refuse what would be written as ``<built-in method ...>`` or ``<generator ...>``."""
    if not isinstance(value, jinja2.Undefined) and (callable(value) or isinstance(value, Iterator)):
        raise TypeError(
            f"{{{{ }}}} holds a {type(value).__name__}, not a value. Check the name, or end a "
            "sequence with the filter join"
        )
    return value


class _Compiled(NamedTuple):
    """A template, the first line that reads each name, and the names never read with a key."""

    template: jinja2.Template
    lines: dict[str, int]
    whole: set[str]


@functools.lru_cache(maxsize=256)
def _compiled(text: str) -> _Compiled:
    sandbox = _Sandbox(
        undefined=jinja2.StrictUndefined, keep_trailing_newline=True, finalize=_printable
    )
    sandbox.filters.update(formulas.FILTERS, field=field)
    functions = {**sandbox.globals, "zip": zip, "enumerate": enumerate}
    sandbox.globals = {_FUNCTION + name: function for name, function in functions.items()}
    masked = _UNCLOSED_STATEMENT.sub("{", _SINGLE_BRACE.sub(_BRACE, text))
    source = masked if _RETURN in text else masked.replace("\r", _RETURN)
    tree = formulas.FormulaParser(sandbox, source).parse()
    used = list(tree.find_all(nodes.Name))
    own = {node.name for node in used if node.ctx == "store"}
    own |= {macro.name for macro in tree.find_all(nodes.Macro)}
    for callee in (call.node for call in tree.find_all(nodes.Call)):
        if isinstance(callee, nodes.Name) and callee.name in functions.keys() - own:
            callee.name = _FUNCTION + callee.name
    for node in (node for node in used if node.name == "self" and not tree.find(nodes.Block)):
        node.name = _SELF
    free = meta.find_undeclared_variables(tree) - own
    lines = {n.name.replace(_SELF, "self"): n.lineno for n in reversed(used) if n.name in free}
    keyed = [each.node for each in tree.find_all(nodes.Getattr)]
    keyed += [each.node for each in tree.find_all(nodes.Getitem)]
    whole = lines.keys() - {node.name for node in keyed if isinstance(node, nodes.Name)}
    ordered = dict(sorted(lines.items(), key=lambda pair: pair[1]))
    return _Compiled(sandbox.from_string(tree), ordered, whole)
