"""From a program that has ended to its cost or outputs, or to the reason why it has none."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.errors import did_you_mean
from ovsjax.problem.outputs.arrays import as_cell
from ovsjax.simulators.outcome import RunFailedError
from ovsjax.simulators.processes.killing import describe_exit, ended_from_outside
from ovsjax.simulators.processes.launch import Ending
from ovsjax.simulators.reading.documents import unquoted
from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.sources import Source, read_last_line
from ovsjax.simulators.workspace.folders import why_cut_off

# Enough for the last frames of a traceback and its message.
ERROR_LINES = 12


def read_answer(
    program: str,
    ending: Ending,
    folder: Path,
    sources: Sequence[Source],
    required: Mapping[str, float | None],
) -> float | dict[str, Any]:
    """The cost or the outputs of a run. Raises `RunFailedError`, with the outputs that were found.

    Args:
        program: The program's name, for messages.
        ending: How it ended, and what it printed.
        folder: Where it ran.
        sources: The outputs that the user has declared.
        required: The outputs that the problem needs as numbers, each with any infinity it allows.
    """
    if ending.status != 0:
        lines = ending.errors.lines() or ending.printed.lines()
        raise RunFailedError(
            _with_lines(f"{program} {describe_exit(ending.status)}", lines),
            interrupted=ended_from_outside(ending.status),
        )
    if cause := why_cut_off(folder, [source.file for source in sources if source.file]):
        raise RunFailedError(f"the results of {program} may be cut off: {cause}")
    declared = {source.name for source in sources}
    outputs: dict[str, Any] = {}
    faults = []
    try:
        last = read_last_line(ending.printed)
    except NotFoundError as error:
        if not sources:
            silent = f"{program} printed nothing; its last line must be the cost"
            fault = f"{program}: {error}" if ending.printed.lines() else silent
            raise RunFailedError(_with_lines(fault, ending.errors.lines())) from None
    else:
        if isinstance(last, dict):
            outputs = {name: value for name, value in last.items() if name not in declared}
        elif not sources and set(required) <= {"cost"}:
            if not math.isfinite(last):
                raise RunFailedError(f"the simulator returned {last}")
            return last
        elif "cost" in required and not _is_another_output(ending, sources):
            outputs = {"cost": last}
    for source in sources:
        try:
            outputs[source.name] = source.read(folder, ending.printed)
        except NotFoundError as error:
            faults.append(f"the output {error}")
    for name, infinity in required.items():
        if name in outputs:
            outputs[name] = unquoted(outputs[name])
            if not _is_usable(outputs[name], infinity):
                faults.append(f"the output {name!r} is {outputs[name]!r:.80}, not a finite number")
        elif name not in declared:
            hint = f" {did_you_mean(name, outputs)}" if outputs else ""
            faults.append(f"the output {name!r} is not on the last line of {program}.{hint}")
    if faults:
        # A problem takes a run with all its modelled outputs for a good one, which this is not.
        passes = bool(required) and set(required) <= outputs.keys() and declared - outputs.keys()
        reason = _with_lines("\n".join(faults), ending.errors.lines())
        raise RunFailedError(reason, None if passes else outputs)
    return outputs


def _is_another_output(ending: Ending, sources: Sequence[Source]) -> bool:
    """Whether the number on the last line follows a label, as MATLAB's does on the next line."""
    following = (ending.printed.after(s.after) for s in sources if s.after and not s.file)
    return any(text is not None and len(text.split()) <= 1 for text in following)


def _is_usable(value: Any, infinity: float | None) -> bool:
    cell = as_cell(value)
    return cell is not None and all(each == infinity for each in cell[~np.isfinite(cell)])


def _with_lines(what: str, lines: list[str]) -> str:
    return "\n".join([what, *lines[-ERROR_LINES:]])
