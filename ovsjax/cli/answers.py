"""The commands that put a study's answer to use."""

import argparse
import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax import display
from ovsjax.cli.arguments import Commands, add_command, add_table_file
from ovsjax.cli.output import Listing, Reply, note
from ovsjax.cli.studies import spare_path, started_study
from ovsjax.cli.told import read_value
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns, to_records
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.storage.exchange.export import guard, spread
from ovsjax.studyfile import StudyFile
from ovsjax.tables import Sheet, find_name, read_sheet
from ovsjax.tables.names import element_labels
from ovsjax.tables.sheet import EXACT_INTEGERS


def add_commands(commands: Commands) -> None:
    """Add ``policy`` and ``report``."""
    parser = add_command(commands, policy)
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE", help="one scenario")
    add_table_file(parser, "with a scenario in each row")
    parser.add_argument("--out", type=Path, metavar="CSV", help="write the decisions to this file")
    parser.set_defaults(misuse=parser.error)

    parser = add_command(commands, report)
    parser.add_argument(
        "--out", type=Path, default="report.html", metavar="HTML", help="(default: report.html)"
    )


def policy(arguments: argparse.Namespace) -> Reply:
    """Say what to do in a scenario.

      ovsjax policy STUDY demand=140 price=11
      ovsjax policy STUDY --file forecasts.csv --out plan.csv

    Gives a feasible y under the recommended x, with no run of the simulator. A table comes
    back as CSV, with a column added for each variable of y. A profile is given as
    load=[3,5,4], or in the columns load[0], load[1] and so on, as a vector comes back.
    """
    from ovsjax.study.coverage import uncovered

    if bool(arguments.values) == bool(arguments.file):
        arguments.misuse("give one scenario as NAME=VALUE ..., or a table with --file")
    file = StudyFile(arguments.study)
    out = arguments.out and spare_path(file, arguments.out, arguments.file)
    if arguments.file:
        scenarios = to_records(_read_table(arguments, file.problem.scenarios))
    else:
        scenarios = [_read_values(arguments.values, file.problem.scenarios)]
    result = started_study(file, read_only=True).result()
    decisions = result.recommendation.policy(scenarios)
    for sentence in uncovered(file.problem, scenarios if arguments.file else scenarios[0]):
        note(f"ovsjax: warning: {sentence}")
    table = _as_csv([spread(xi | y) for xi, y in zip(scenarios, decisions, strict=True)])
    summary = result._outline()
    if out:
        out.write_text(table, encoding="utf-8", newline="")
        return Reply.written(out).about(summary)
    if arguments.file:
        # The table must stay a table, so any warning goes to standard error.
        reply = Reply({"x": result.x, "y": decisions}, "").about(summary)
        if reply.text:
            note(reply.text.strip())
        return Reply(reply.data, table)
    rows = [("x", display.decision(result.x)), ("y", _in_full(decisions[0]))]
    return Reply({"x": result.x, "y": decisions[0]}, str(Listing("Policy", rows))).about(summary)


def report(arguments: argparse.Namespace) -> Reply:
    """Write the report, as one HTML file.

    The study may still be running. This needs the extra: pip install 'ovsjax[report]'.
    """
    file = StudyFile(arguments.study)
    out = spare_path(file, arguments.out)
    result = started_study(file, read_only=True).result()
    result.report(out)
    return Reply.written(out).about(result.summary())


def _in_full(y: Values) -> str:
    """Like `display.decision`, but with every element of a long schedule: it is to be acted on."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        return display.figure(value) if isinstance(value, float) else repr(value)

    return ", ".join(f"{name} = {text(value)}" for name, value in y.items())


def _read_table(arguments: argparse.Namespace, source: Scenarios) -> Columns:
    """The scenario columns as their own kinds, and any others, such as labels, as text."""
    elements = {name: element_labels(name, length) for name, length in source.lengths.items()}
    labels = [label for name in source.names for label in elements.get(name, [name])]
    sheet = read_sheet(
        arguments.file, expect=labels, encoding=arguments.encoding, decimal=arguments.decimal
    )
    for name in source.features:
        for label in elements.get(name, [name]):
            sheet.require(label)
    if not len(sheet):
        raise OvsError(f"{sheet.path} has a header but no scenarios. Add a row for each.")
    profiles = {name: each for name, each in elements.items() if all(map(sheet.__contains__, each))}
    owners = {label: name for name, each in profiles.items() for label in each}
    return {
        name: np.column_stack([sheet.numbers(label) for label in profiles[name]])
        if name in profiles
        else _column(sheet, name, source.kinds.get(name, str))
        for name in dict.fromkeys(owners.get(heading, heading) for heading in sheet.names)
    }


def _column(sheet: Sheet, name: str, kind: type) -> np.ndarray:
    if kind is str:
        return sheet.text(name)
    if kind is bool:
        return sheet.column(name)
    values = sheet.numbers(name)
    whole = kind is int and not (values % 1).any() and np.abs(values).max() < EXACT_INTEGERS
    return values.astype(np.int64) if whole else values


def _read_values(words: list[str], source: Scenarios) -> Values:
    scenario: Values = {}
    for word in words:
        written, equals, text = (part.strip() for part in word.partition("="))
        if not equals:
            raise OvsError(f"{word.strip()!r} is not NAME=VALUE. For a table, use --file.")
        name = find_name(written, source.names)
        if name is None:
            raise OvsError(f"A scenario has no {written!r}. {did_you_mean(written, source.names)}")
        if name in scenario:
            raise OvsError(f"{name!r} is given twice. Give each name once.")
        if name in source.lengths:
            scenario[name] = _profile(name, text, source.lengths[name])
        else:
            scenario[name] = _value(name, text, source.kinds[name])
    return scenario


def _profile(name: str, text: str, length: int) -> list[float]:
    values = read_value(f"[{text.strip('[]')}]")
    if not isinstance(values, list) or len(values) != length:
        raise OvsError(f"{name} is a profile of {length} numbers. Write {name}=[1.5,2,...].")
    return values


def _value(name: str, text: str, kind: type) -> Any:
    if kind is str:
        return text
    if kind is bool and text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise OvsError(f"{name} must be a number such as 12.5, not {text!r}.") from None


def _as_csv(rows: list[Values]) -> str:
    table = io.StringIO()
    csv.writer(table).writerows(map(guard, row) for row in [rows[0], *map(dict.values, rows)])
    return table.getvalue()
