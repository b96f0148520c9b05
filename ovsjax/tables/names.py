"""Column names: matching them in any letter case, and those of a list's elements."""

import re
from collections.abc import Iterable
from typing import Any

from ovsjax.errors import OvsError

ELEMENT = re.compile(r"(.+?) ?\[ ?(\d{1,6}) ?\]", re.ASCII)


def find_name(name: str, known: Iterable[str]) -> str | None:
    """``name`` if it is known, else the one known name that differs from it only in case."""
    alike = [other for other in known if other.casefold() == name.casefold()]
    if name in alike:
        return name
    return alike[0] if len(alike) == 1 else None


def respell(names: list[str], spellings: Iterable[str]) -> list[str]:
    """``names`` in the letter case of ``spellings``. Columns ``s`` and ``S`` stay apart."""
    wanted: dict[str | None, str] = {}
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(name.casefold(), []).append(name)
    for spelling in spellings:
        found = find_name(spelling, alike.get(spelling.casefold(), ()))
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


def element_labels(name: str, length: int) -> list[str]:
    """The headings of a list's columns in a file: ``level[0]``, ``level[1]`` and so on."""
    return [f"{name}[{index}]" for index in range(length)]


def find_lists(labels: Iterable[Any], *, shortest: int = 2) -> dict[str, list[str]]:
    """The labels ``name[0]``, ``name[1]``, ... in order, by the name of the list that they spell.

    Raises:
        OvsError: If a list that starts at 0 lacks an element.
    """
    labels = [label for label in labels if isinstance(label, str)]
    found: dict[str, dict[int, str]] = {}
    spellings: dict[str, str] = {}
    for match in filter(None, map(ELEMENT.fullmatch, labels)):
        name, index = match[1], int(match[2])
        first = spellings.setdefault(name.casefold(), name)
        # Load[0] and load[1] are one list, but s[0] and S[0] start two.
        name = name if name in found or index in found.get(first, ()) else first
        found.setdefault(name, {})[index] = match[0]
    lists = {}
    for name, elements in found.items():
        if 0 not in elements or len(elements) < shortest or name in labels:
            continue
        for index in range(len(elements)):
            if index not in elements:
                raise OvsError(
                    f"There is a column {elements[max(elements)]!r} but none named "
                    f"'{name}[{index}]'. A list has one column for each element."
                )
        lists[name] = [elements[index] for index in range(len(elements))]
    return lists


def stem(label: str) -> str:
    """The name of the list that ``label`` is an element of, or else ``label`` itself."""
    match = ELEMENT.fullmatch(label)
    return match[1] if match else label


def as_names(names: Any, option: str) -> list[str]:
    """An option's list of column names, for which a single name may stand."""
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise OvsError(f"{option} must be a list of column names, not {names!r}.")
    return [str(name) for name in listed]
