"""The commands that ask what another plan, or another level of a limit, would cost."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import ovsjax
from ovsjax.cli.arguments import Commands, add_budget, add_command, add_execution
from ovsjax.cli.output import Reply
from ovsjax.cli.studies import execution, open_study, spare_path, started_study, study_options
from ovsjax.cli.told import read_value
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Plan, Problem
from ovsjax.problem.runs import Values
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile
from ovsjax.tables import find_name

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def add_commands(commands: Commands) -> None:
    """Add ``evaluate`` and ``tradeoff``."""
    parser = add_command(commands, evaluate)
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE", help="a variable of x or y")

    resume = "Finished runs are in the store. Give the same command again to go on."
    parser = add_command(commands, tradeoff, resume=resume)
    parser.add_argument("output", metavar="OUTPUT", help="the output whose limit moves")
    parser.add_argument("levels", nargs="+", type=_level, metavar="LEVEL", help="its levels")
    parser.add_argument(
        "--end", choices=["low", "high"], help="the end that moves, if there are two or none"
    )
    parser.add_argument("--figure", type=Path, metavar="FILE", help="draw it: .png, .svg or .pdf")
    add_budget(parser)
    add_execution(parser)


def evaluate(arguments: argparse.Namespace) -> Reply:
    """Say what another plan would cost.

      ovsjax evaluate STUDY core=14
      ovsjax evaluate STUDY core=14 temps=0

    No run is made. A variable of x that is not named keeps its recommended value. Name every
    variable of y to fix it, or none for the best y in each scenario. A vector is given as
    level=[3,5,4], or as one value for all elements. With no values, the plan is the baseline.
    """
    file = StudyFile(arguments.study)
    plan, (x, y) = file.problem.baseline, _read_plan(arguments.values, file.problem)
    if plan is None and not arguments.values:
        raise OvsError(
            "There is no plan to evaluate. Give values as NAME=VALUE, or add a [baseline] table "
            "to the study file."
        )
    result = started_study(file, read_only=True).result()
    found = result.evaluate(Plan(result.x | x, y or None) if x or y or plan is None else plan)
    return Reply(found.summary(), str(found))


def tradeoff(arguments: argparse.Namespace) -> Reply:
    """Find the best decision at each level of a limit.

      ovsjax tradeoff STUDY co2 800 1000 1200

    One set of runs serves all levels. What is left of the budget is spent on them in turn, so a
    finished study gives the curve with no run.
    """
    file = StudyFile(arguments.study)
    out = arguments.figure and spare_path(file, arguments.figure)
    if out and out.suffix.lower() not in FIGURE_SUFFIXES:
        raise OvsError(f"The figure's name must end in .png, .svg or .pdf, not {out.name!r}.")
    options = study_options(file, 0 if _is_finished(file, arguments.budget) else arguments.budget)
    del options["tolerance"]
    remote = bool(arguments.scheduler or file.scheduler)
    simulate: Any = file.simulator(remote=remote) if options["budget"] else None
    with ExitStack() as stack:
        where = stack.enter_context(execution(file, arguments)) if options["budget"] else {}
        curve = ovsjax.tradeoff(
            file.problem,
            simulate,
            arguments.output,
            arguments.levels,
            end=arguments.end,
            maximize=file.maximize,
            **options,
            **where,
        )
    if out:
        curve.figure().savefig(out, dpi=150)
    return Reply(curve.summary(), str(curve))


def _is_finished(file: StudyFile, budget: int | None) -> bool:
    """Whether the study needs no simulator. One that has converged goes on only if asked to."""
    if budget is not None or not file.budget or not Store.exists(file.store):
        return False
    return open_study(file, None, read_only=True).is_finished


def _level(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a number such as 12.5") from None


def _read_plan(words: list[str], problem: Problem) -> tuple[Values, Values]:
    """The values that ``words`` give for variables of ``x``, and for those of ``y``."""
    spaces = {name: space for space in (problem.first, problem.second) for name in space.names}
    given: Values = {}
    for word in words:
        written, equals, text = (part.strip() for part in word.partition("="))
        if not equals:
            raise OvsError(f"{word.strip()!r} is not NAME=VALUE.")
        if (name := find_name(written, list(spaces))) is None:
            raise OvsError(f"{written!r} is no variable. {did_you_mean(written, spaces)}")
        if name in given:
            raise OvsError(f"{name!r} is given twice. Give each name once.")
        space = spaces[name]
        read = _number if space.ordered[space.columns[name]].all() else _text
        is_list = name in space.lengths and text.startswith("[")
        given[name] = [read(p) for p in text.strip("[]").split(",")] if is_list else read(text)
    x, y = (
        {n: v for n, v in given.items() if spaces[n] is s} for s in (problem.first, problem.second)
    )
    return x, y


def _number(text: str) -> Any:
    return {"true": True, "false": False}.get(text.strip().lower(), read_value(text.strip()))


def _text(text: str) -> str:
    return text.strip().strip("\"'")
