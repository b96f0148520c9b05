"""The part of ``ask`` and ``tell`` that deals with run folders for a batch scheduler."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ovsjax import display
from ovsjax.cli.output import note
from ovsjax.cli.told import Told
from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.simulators.commands import batch
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.commands.scripts import JOB_FILE
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.workspace import folders


def write_folders(
    command: Command, parent: Path, runs: Sequence[Run], identify: Callable[[int], RunInfo]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Write a folder for each run, and a script for them all as a job array.

    Returns:
        What ``ask`` prints of each run's folder, and what it prints of the array.
    """
    try:
        records = []
        for run in runs:
            folder = batch.write_job(command, parent, run, info := identify(run.id))
            records.append({"seed": info.seed, "folder": str(folder)})
        return records, {"array": str(batch.write_array(parent, runs)) if runs else None}
    except (OvsError, OSError) as error:
        raise OvsError(
            f"{error}\nThe runs stay out. `ask --pending --folders DIR` writes their folders."
        ) from None


def collect(
    command: Command,
    stored: Sequence[Run],
    derive: Callable[[Run], Run],
    arguments: argparse.Namespace,
) -> list[Told]:
    """The outcomes in the folders of the runs that are out, or that may have been misread.

    Args:
        command: The simulator, which says how a folder is read.
        stored: The study's runs, as the store has them.
        derive: Gives a run the status that it has under today's problem.
        arguments: The folder of the jobs, perhaps one run's id, and ``finished``.
    """
    parent, named = arguments.folders, arguments.id is not None
    if not parent.is_dir():
        raise OvsError(f"{parent} is not a folder. Give the one that `ask --folders` wrote.")
    if named and not 0 <= arguments.id < len(stored):
        raise OvsError(f"There is no run {arguments.id}. Use the id that ask gave.")
    results, waiting = [], 0
    for run in [stored[arguments.id]] if named else stored:
        folder = parent / folders.folder_name(run.id)
        if run.from_history or not folder.is_dir():
            continue
        again = run.status != "pending"
        # A run that the user has failed by hand stays so, unless it is named.
        doubtful = named or run.outputs or run.status == "ok" or batch.was_read_as_failed(folder)
        if again and not (doubtful and derive(run).status == "failed"):
            continue
        outcome = batch.collect_job(command, parent, run, finished=arguments.finished)
        if outcome is None:
            waiting += not again
        elif not outcome.interrupted:
            results.append(Told(run.id, outcome, f"{folder}: ", again))
        elif not again:
            note(f"Run {run.id} stays out: {outcome.reason}, or tell it --failed.")
    if waiting:
        note(
            f"{display.count(waiting, 'folder')} not finished. If {JOB_FILE} is not what "
            "starts your program, add --finished once all have ended."
        )
    return results


def after_recording(parent: Path, told: Sequence[Run]) -> None:
    """Tidy the folders of the runs that succeeded, and say how the others may be recovered."""
    for run in told:
        if run.status == "ok":
            batch.forget_failure(parent, run)
    if any(run.status == "failed" for run in told):
        note("If an output was misread, mend the study file and tell again: no run is lost.")
