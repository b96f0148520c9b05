"""A rule: a policy that is small enough to read, and runs anywhere."""

import copy
import json
import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.problem import Table
from ovsjax.problem.runs import Values
from ovsjax.rules.formats import c, document, python, table, text
from ovsjax.storage.sqlite.protect import refuse_overwrite
from ovsjax.tables.decoding import read_bytes

SUFFIXES = (".json", ".py", ".c", ".csv")


class Rule:
    """A first-stage decision, and a small tree that gives ``y`` from the observed columns.

    Each leaf holds a value or a linear formula for each variable. `Result.rule` fits one, and
    `load` reads a saved one. Applying, saving and loading a rule need no JAX and no simulator.

    Args:
        definition: The rule as plain data, as `summary` gives it and a ``.json`` file holds it.

    Raises:
        OvsError: If ``definition`` is no rule. The message names the entry at fault.

    Example:
        >>> rule = Rule({
        ...     "format": 1,
        ...     "x": {"core": 14},
        ...     "variables": {"temps": {"kind": "Grid", "low": 0, "high": 5, "step": 1}},
        ...     "columns": {"calls": {"kind": "number", "low": 40, "high": 90}},
        ...     "tree": {
        ...         "if": {"column": "calls", "at_most": 61.5},
        ...         "then": {"y": {"temps": 0}},
        ...         "else": {"y": {"temps": 2}},
        ...     },
        ... })
        >>> print(rule)
        Rule
          x  core = 14
        if calls <= 61.5: temps = 0
        if calls > 61.5: temps = 2
        >>> rule({"calls": 70})
        {'temps': 2}
    """

    def __init__(self, definition: Mapping[str, Any]) -> None:
        self._x, self.tree, self.estimates = document.read(definition)
        # A fitted rule knows its study, until it is saved: the store, and files not to write over.
        self.store: Path | None = None
        self.protected: tuple[Path, ...] = ()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Rule":
        """The rule that was saved at ``path`` as JSON. Loading runs no code.

        Raises:
            OvsError: If the file cannot be read, or holds no rule.
        """
        file = _path(path)
        if file.suffix.lower() in SUFFIXES[1:]:
            raise OvsError(f"Only a rule that was saved as .json can be loaded, not {file}.")
        try:
            definition = json.loads(read_bytes(file))
        except (ValueError, RecursionError) as error:
            raise OvsError(f"{file} is not a rule, since it is not JSON: {error}.") from None
        try:
            return cls(definition)
        except (OvsError, OverflowError, RecursionError) as error:
            raise OvsError(f"{file} is not a valid rule. {error}") from None

    @property
    def x(self) -> Values:
        """The first-stage decision that the rule goes with."""
        return copy.deepcopy(self._x)

    @property
    def cost(self) -> float | None:
        """The model's estimate of the objective if the rule is followed, first stage included."""
        return self.estimates.cost

    @property
    def interval(self) -> tuple[float, float] | None:
        """A 95 % interval for `cost`."""
        return self.estimates.interval

    @property
    def reliability(self) -> float | None:
        """The estimated share of scenarios in which the rule meets every limit, if it has any."""
        return self.estimates.reliability

    @property
    def policy_cost(self) -> float | None:
        """What the full policy costs by the same model, to set beside `cost`."""
        return self.estimates.policy_cost

    def __call__(self, scenario: Any) -> Any:
        """The second-stage decision. It warns outside the scenarios that the study covered.

        Args:
            scenario: A dict with a value for each column that the rule reads. Or a table of
                scenarios: a dict of columns, a data frame, a `Table` or a list of dicts.

        Returns:
            ``y`` as a dict by variable name, or a list of those for a table.

        Raises:
            OvsError: If a column that the rule reads is missing, or of the wrong kind.
        """
        draws, single = self.reader.read(scenario)
        for name, rows in self.tree.outside(draws.columns, draws.count).items():
            outside = self.tree.columns[name].warning(name, rows, single)
            warnings.warn(
                f"{outside} The rule may break constraints or limits there.", stacklevel=2
            )
        decisions = self.tree.decide(draws.columns, draws.count)
        return decisions[0] if single else decisions

    @cached_property
    def reader(self) -> Table:
        """A source of the rule's columns, to read scenarios in every form that a policy takes."""
        example = {
            name: [column.values[0] if column.values else [0.0] * column.length or 0.0]
            for name, column in self.tree.columns.items()
        }
        return Table(example or {"unused": [0.0]}, features=self.tree.needed)

    def summary(self) -> dict[str, Any]:
        """The whole rule as plain data, fit for JSON."""
        return dict(json.loads(json.dumps(document.write(self._x, self.tree, self.estimates))))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule in the format that the end of ``path`` names.

        A ``.json`` file is for `load`. A ``.py`` file has a function ``policy(scenario)`` that
        needs only Python, and a ``.c`` file the same in C99. A ``.csv`` file is a decision table.

        Raises:
            OvsError: If ``path`` has another ending, cannot be written, or is a store or an input
                of the study.
        """
        file = writable_path(path)
        refuse_overwrite(file, self.protected)
        writers = {".py": python.source, ".c": c.source, ".csv": table.source}
        if (suffix := file.suffix.lower()) in writers:
            content = writers[suffix](self._x, self.tree)
        else:
            content = json.dumps(self.summary(), indent=2, ensure_ascii=False) + "\n"
        # Without the mark, a spreadsheet takes UTF-8 for the machine's own encoding.
        encoding = "utf-8-sig" if suffix == ".csv" and not content.isascii() else "utf-8"
        try:
            file.write_bytes(content.encode(encoding, "backslashreplace"))
        except OSError as error:
            raise OvsError(f"Cannot write {file}: {error.strerror}.") from error

    def __repr__(self) -> str:
        facts = display.labelled("Rule", text.facts(self._x, self.tree, self.estimates))
        return "\n".join([facts, *text.lines(self.tree)])

    def _repr_html_(self) -> str:
        cases = [(when or "always", y, share) for when, y, share in text.cases(self.tree)]
        facts = text.facts(self._x, self.tree, self.estimates)
        return display.html_table("Rule", facts) + display.html_table(
            "", cases, headings=("if", "then", "scenarios")
        )


def writable_path(path: str | os.PathLike[str]) -> Path:
    """``path``, if its ending names one of the formats of a rule."""
    file = _path(path)
    if file.suffix.lower() not in SUFFIXES:
        raise OvsError(f"A rule is saved as {', '.join(SUFFIXES)}; {file.name!r} is none of them.")
    return file


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"A rule's file is named by a path such as 'rule.json', not by {path!r}.")
    return Path(path).expanduser()
