"""Column names: matching them in any letter case, and those of a list's elements."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ovsjax.capacity import MAX_COLUMNS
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


def find_lists(
    labels: Iterable[Any], *, shortest: int = 2, wanted: Iterable[str] = ()
) -> dict[str, list[str]]:
    """The labels ``name[0]``, ``name[1]``, ... in order, by the name of the list that they spell.

    Labels with a gap in their numbers spell no list.

    Raises:
        OvsError: If a list that is ``wanted`` lacks an element.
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
    lists, needed = {}, {name.casefold() for name in wanted}
    for name, elements in found.items():
        if 0 not in elements or len(elements) < shortest or name in labels:
            continue
        absent = [index for index in range(len(elements)) if index not in elements]
        if not absent:
            lists[name] = [elements[index] for index in range(len(elements))]
        elif name.casefold() in needed:
            raise OvsError(
                f"There is a column {elements[max(elements)]!r} but none named "
                f"'{name}[{absent[0]}]'. A list has one column for each element."
            )
    return lists


def profile_columns(labels: Collection[Any], wanted: Collection[str]) -> dict[str, list[str]]:
    """The lists among a table's ``labels`` that are read as profiles, under their ``wanted`` names.

    ``load[0]`` and ``load[1]`` are separate columns unless ``load`` is wanted, or the table would
    otherwise be too wide.
    """
    lists = find_lists(labels, wanted=wanted)
    names = {name: find_name(name, set(wanted)) for name in lists}
    too_wide = len(labels) > MAX_COLUMNS
    return {names[name] or name: lists[name] for name in lists if names[name] or too_wide}


def with_lists(values: Mapping[str, Any]) -> dict[str, Any]:
    """``values``, and a list ``load`` for the separate ``load[0]``, ``load[1]``, ... among them."""
    lists = {name: [values[label] for label in each] for name, each in find_lists(values).items()}
    return {**lists, **values}


class Inputs(AnyCase):
    """What a simulator gets: ``xi["load"]`` also gathers separate ``load[0]``, ``load[1]``, ..."""

    def __missing__(self, name: str) -> Any:
        values = with_lists(self) if name not in self else self
        found = find_name(str(name), values)
        if found is None:
            raise KeyError(name)
        return values[found]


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
