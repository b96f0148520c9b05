"""Input files with ``{{ name }}`` filled in, and every other byte left as it is."""

import codecs
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ovsjax.errors import OvsError, did_you_mean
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
_FULL_PRECISION = 17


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
        return cls(path, text, encoding, path.stat().st_mode & 0o777)

    @property
    def names(self) -> list[str]:
        """The names that the template reads."""
        return list(_compiled(self.text)[1])

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a template that cannot be filled in with values like these."""
        for name, line in _compiled(self.text)[1].items():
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
        template, names = _compiled(self.text)
        respelled = {name: values[known] for name in names if (known := find_name(name, values))}
        try:
            text = template.render({**values, **respelled}).replace(_BRACE, "{")
            if _RETURN not in self.text:
                text = text.replace(_RETURN, "\r")
            return text.encode(self.encoding)
        except Exception as error:
            raise OvsError(f"{self.path} cannot be filled in: {error}") from error


def field(value: Any, width: int) -> str:
    """``value`` in exactly ``width`` characters, with as many digits as fit.

    A real number keeps its decimal point, without which Fortran would assume one.

    >>> field(1234.56789, 8), field(-0.0000123456, 8), field(3, 4)
    ('1234.568', '-1.23e-5', '   3')
    """
    for form in _shorter_and_shorter(value, width) if isinstance(value, float) else [str(value)]:
        if len(form) <= width:
            return form.ljust(width) if isinstance(value, str) else form.rjust(width)
    raise OverflowError(f"{value!r} does not fit in {width} characters")


def _shorter_and_shorter(value: float, width: int) -> Iterator[str]:
    if "." in repr(value):
        yield repr(value)
    for digits in range(min(width - 1, _FULL_PRECISION), 0, -1):
        mantissa, _, power = f"{value:#.{digits}g}".partition("e")
        yield f"{mantissa}e{int(power)}" if power else mantissa


class _Sandbox(ImmutableSandboxedEnvironment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        """``x.items`` is the variable of that name, if there is one, and not dict's method."""
        if isinstance(obj, dict) and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


@functools.lru_cache(maxsize=256)
def _compiled(text: str) -> tuple[jinja2.Template, dict[str, int]]:
    """The template, and the first line on which it reads each name."""
    sandbox = _Sandbox(undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    sandbox.filters["field"] = field
    sandbox.globals.update(zip=zip, enumerate=enumerate)
    masked = _UNCLOSED_STATEMENT.sub("{", _SINGLE_BRACE.sub(_BRACE, text))
    tree = sandbox.parse(masked if _RETURN in text else masked.replace("\r", _RETURN))
    used = list(tree.find_all(nodes.Name))
    free = meta.find_undeclared_variables(tree) - {n.name for n in used if n.ctx == "store"}
    lines = {node.name: node.lineno for node in reversed(used) if node.name in free}
    return sandbox.from_string(tree), dict(sorted(lines.items(), key=lambda pair: pair[1]))
