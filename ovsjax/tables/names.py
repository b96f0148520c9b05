"""Names that match whatever their letter case."""

from collections.abc import Iterable
from typing import Any


def find_name(name: str, known: Iterable[str]) -> str | None:
    """``name`` if it is known, else the one known name that differs from it only in case."""
    alike = [other for other in known if other.casefold() == name.casefold()]
    if name in alike:
        return name
    return alike[0] if len(alike) == 1 else None


def respell(names: list[str], spellings: Iterable[str]) -> list[str]:
    """``names`` in the letter case of ``spellings``. Columns ``s`` and ``S`` stay apart."""
    wanted: dict[str | None, str] = {}
    for spelling in spellings:
        found = find_name(spelling, names)
        if found == spelling or found not in wanted:
            wanted[found] = spelling
    return [wanted.get(name, name) for name in names]


class AnyCase(dict[str, Any]):
    """A scenario in which ``xi["demand"]`` also finds a column headed ``Demand``."""

    def __missing__(self, name: str) -> Any:
        found = find_name(str(name), self)
        if found is None:
            raise KeyError(name)
        return self[found]

    def __contains__(self, name: object) -> bool:
        return find_name(str(name), self) is not None

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401
