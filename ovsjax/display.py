"""Answers as aligned text in a terminal, and as a table in a notebook."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

Rows = list[tuple[str, str]]

STOPS = {
    None: "not yet",
    "budget": "the budget is spent",
    "exhausted": "every run worth making has been made",
    "callback": "the callback asked to",
}


class Printable(ABC):
    """Shows itself as labelled rows."""

    @abstractmethod
    def _rows(self) -> Rows:
        """A label and a text for each line."""

    def __repr__(self) -> str:
        return labelled(type(self).__name__, self._rows())

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def labelled(title: str, rows: Rows) -> str:
    """A title, and the rows below it with their texts lined up."""
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])


def answer_rows(
    x: Mapping[str, Any], cost: float, interval: tuple[float, float], *, exact: bool, profit: bool
) -> Rows:
    """The decision, and its cost with how far to trust it."""
    low, high = map(figure, interval)
    trust = "exact" if exact else f"95 % interval {low} to {high}"
    return [("x", decision(x)), ("profit" if profit else "cost", f"{figure(cost)} ({trust})")]


def decision(values: Mapping[str, Any]) -> str:
    """``soy = 660, mode = 'rail'``"""
    return ", ".join(
        f"{name} = {figure(value) if isinstance(value, float) else repr(value)}"
        for name, value in values.items()
    )


def figure(value: float) -> str:
    """Six significant digits, and no exponent for a sum of money."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:z.6g}"


def tally(total: int, among: Mapping[str, int]) -> str:
    """``200 (3 failed)``, without the kinds of which there are none."""
    parts = ", ".join(f"{number} {kind}" for kind, number in among.items() if number)
    return f"{total} ({parts})" if parts else str(total)


def count(number: int, noun: str) -> str:
    """``1 run is`` or ``2 runs are``."""
    return f"1 {noun} is" if number == 1 else f"{number} {noun}s are"


def plain_interval(interval: tuple[float, float]) -> list[float | None]:
    """The ends for JSON, which has no infinity: an open end is ``None``."""
    return [end if math.isfinite(end) else None for end in interval]
