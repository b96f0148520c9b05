"""Answers as aligned text in a terminal, and as a table in a notebook."""

import html
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

Rows = list[tuple[str, str]]

STOPS = {
    None: "not yet",
    "budget": "the budget is spent",
    "exhausted": "every run worth making has been made",
    "converged": "the answer is known to within the tolerance",
    "callback": "the callback asked to",
}

# A day's schedule is shown whole. A week's would fill the screen, so only its ends are.
LONGEST_VECTOR = 24


class Printable(ABC):
    """Shows itself as labelled rows."""

    @abstractmethod
    def _rows(self) -> Rows:
        """A label and a text for each line."""

    def __repr__(self) -> str:
        return labelled(type(self).__name__, self._rows())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._rows())


def html_table(title: str, rows: Iterable[Sequence[str]], headings: Sequence[str] = ()) -> str:
    """A table of plain texts. The first cell of each row is its label."""

    def line(cells: Sequence[str], labels: int) -> str:
        tags = ["th"] * labels + ["td"] * len(cells)
        texts = zip(tags, map(html.escape, cells), strict=False)
        inner = "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for tag, text in texts)
        return f"<tr>{inner}</tr>" if cells else ""

    body = line(headings, len(headings)) + "".join(line(row, 1) for row in rows)
    return f"<table><caption>{html.escape(title)}</caption>{body}</table>"


def labelled(title: str, rows: Rows) -> str:
    """A title, and the rows below it with their texts lined up."""
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])


def with_table(title: str, rows: Rows, headings: list[str], cells: list[list[str]]) -> str:
    """`labelled` rows, followed by a table with its columns lined up."""
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *cells)]
    return "\n  ".join([labelled(title, rows) + "\n", *lines])


def answer_rows(
    x: Mapping[str, Any], cost: float, interval: tuple[float, float], *, exact: bool, profit: bool
) -> Rows:
    """The decision, and its cost with how far to trust it."""
    label = "profit" if profit else "cost"
    return [("x", decision(x)), (label, estimate(cost, interval, exact=exact))]


def result_rows(summary: Mapping[str, Any]) -> Rows:
    """From the summary of a result: the decision, what following it costs, and the saving.

    The cost under the best ``y`` follows where it differs. A summary that an earlier release stored
    has only that one.
    """
    exact, profit = summary["exact"], summary["maximize"]
    best = summary["cost"], open_interval(summary["interval"])
    own = best
    if "policy_cost" in summary:
        own = summary["policy_cost"], open_interval(summary["policy_interval"])
    rows = list(answer_rows(summary["x"], *own, exact=exact, profit=profit))
    if own != best:
        rows.append(("with the best y", estimate(*best, exact=exact)))
    if saving := summary.get("saving"):
        text = estimate(saving[0], saving[1:], exact=saving[1] == saving[2])
        rows.append(("saving", f"{text} on the baseline"))
    return rows


def remark_rows(summary: Mapping[str, Any]) -> Rows:
    """The warnings and the notes of the summary of a result."""
    warnings = [("warning", text) for text in summary.get("warnings", ())]
    return [*warnings, *(("note", note) for note in summary["notes"])]


def feasibility_rows(summary: Mapping[str, Any]) -> Rows:
    """The row that every view of an infeasible answer starts with. A feasible one has none."""
    if summary.get("feasible", True):
        return []
    names = [repr(name) for name in summary["at_fault"]]
    limits = f"the limit{'s' * (len(names) > 1)} on {', '.join(names)}" if names else "the limits"
    return [("INFEASIBLE", f"no x was found that meets {limits} often enough")]


def reliability_rows(summary: Mapping[str, Any]) -> Rows:
    """The model's reliability and what a validation measured, from the summary of a result."""
    rows = []
    if summary.get("reliability") is not None:
        rows.append(("reliability", f"{percent(summary['reliability'])} of scenarios"))
    if check := summary.get("validation"):
        parts = [estimate(check["cost"], open_interval(check["interval"]), exact=check["exact"])]
        if check["reliability"] is not None:
            parts.append(f"reliability {percent(check['reliability'])}")
        rows.append(("validated", f"{', '.join(parts)}, on {check['runs']} runs"))
    return rows


def estimate(value: float, interval: tuple[float, float], *, exact: bool) -> str:
    """``12.5 (95 % interval 12.1 to 12.9)``"""
    low, high = map(figure, interval)
    return f"{figure(value)} ({'exact' if exact else f'95 % interval {low} to {high}'})"


def decision(values: Mapping[str, Any]) -> str:
    """``soy = 660, mode = 'rail', level = [0.5, 1]``"""
    return ", ".join(f"{name} = {_value(value)}" for name, value in values.items())


def _value(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return figure(value) if isinstance(value, float) else repr(value)
    shown = [_value(element) for element in value]
    if len(shown) > LONGEST_VECTOR:
        shown[8:-4] = [f"... {len(shown) - 12} more ..."]
    return f"[{', '.join(shown)}]"


def percent(share: float) -> str:
    """``97.5 %``. A share below 1 is never rounded up to 100 %."""
    return f"{min(round(100 * share, 1), 100 if share >= 1 - 1e-9 else 99.9):g} %"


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


def open_interval(ends: list[float | None]) -> tuple[float, float]:
    """The inverse of `plain_interval`."""
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


def say(message: str) -> None:
    """Tell the user at once, on standard error. A closed terminal or a full disk is no error."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(f"ovsjax: {message}", file=sys.stderr, flush=True)
