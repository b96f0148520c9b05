"""Run folders for a batch scheduler: written now, run by somebody else, and collected later."""

import json
import os
import shlex
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.simulators.commands import scripts
from ovsjax.simulators.commands.command import REQUEST_FILE, STDERR_FILE, STDOUT_FILE, Command
from ovsjax.simulators.commands.scripts import ARRAY_FILE, JOB_FILE, STATUS_FILE
from ovsjax.simulators.context import FIDELITY_VARIABLE, RunInfo, environment
from ovsjax.simulators.outcome import Outcome, RunFailedError, failure, failure_from, judge
from ovsjax.simulators.processes.launch import Ending
from ovsjax.simulators.processes.transcript import Transcript
from ovsjax.simulators.workspace import folders

FAILURE_FILE = "ovsjax-failure.txt"
"""Says why a folder was read as a failed run, and marks it to be read again."""
_MEND_COMMAND = "Mend that, with `ask --pending --folders` if you change the command, and submit"


def write_job(command: Command, parent: Path, run: Run, info: RunInfo) -> Path:
    """Write the folder of a run under ``parent``, with a shell script that makes the run.

    A folder that is already this run's is left as it is, and any other in its place is refused.
    But if its program could not be started and the command has changed, the script is renewed.
    """
    folder = parent.absolute() / folders.folder_name(run.id)
    question = (run.x, run.y, run.xi)
    results = [name for name in command.result_files if name not in command.deck.templates]
    argv = command.arguments_for(question, info)
    job = scripts.job_script(run.id, folder, argv, environment(info), results)
    if folder.exists():
        _require_own(command, folder, run)
        script = folder / JOB_FILE
        if _status(folder) in scripts.NOT_STARTED and script.is_file():
            written = script.read_text(encoding="utf-8", errors="replace")
            if f" {shlex.join(argv)} < " not in written:
                script.write_text(job, encoding="utf-8", newline="\n")
        return folder
    parent.mkdir(parents=True, exist_ok=True)
    # Renamed when it is whole, so that a scheduler never gets half a folder.
    with tempfile.TemporaryDirectory(prefix=".", dir=parent) as scratch:
        draft = Path(scratch, folder.name)
        draft.mkdir()
        try:
            command.write_inputs(draft, question, info)
        except RunFailedError as error:
            raise OvsError(f"Run {run.id}: {error}") from None
        for name, text in ((REQUEST_FILE, command.request(question)), (JOB_FILE, job)):
            with open(draft / name, "x", encoding="utf-8", newline="\n") as file:
                file.write(text)
        (draft / JOB_FILE).chmod(0o755)
        draft.rename(folder)
    return folder


def write_array(parent: Path, runs: Sequence[Run]) -> Path:
    """Write the script of a job array, with a task for the folder of each of ``runs``."""
    parent = parent.absolute()
    text = scripts.array_script(parent, [folders.folder_name(run.id) for run in runs])
    with tempfile.TemporaryDirectory(prefix=".", dir=parent) as scratch:
        draft = Path(scratch, ARRAY_FILE)
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.chmod(0o755)
        os.replace(draft, parent / ARRAY_FILE)
    return parent / ARRAY_FILE


def collect_job(command: Command, parent: Path, run: Run, *, finished: bool) -> Outcome | None:
    """The outcome in the folder of a run, or ``None`` if it has no folder or has not ended.

    ``finished`` vouches that the program has ended, although `JOB_FILE` did not start it. An
    outcome that is ``interrupted`` says nothing about the run, and its reason says how to go on.
    """
    folder = parent / folders.folder_name(run.id)
    if not folder.is_dir():
        return None
    _require_own(command, folder, run)
    status = _status(folder)
    started = any((folder / name).exists() for name in (STDOUT_FILE, *command.result_files))
    if status is None and not (finished and started):
        return None
    printed = _transcript(folder / STDOUT_FILE, command.labels)
    ending = Ending(status or 0, printed, _transcript(folder / STDERR_FILE, []))
    if cause := folders.why_cut_off(folder, [STDOUT_FILE]):
        return _void(f"its output may be cut off: {cause}", f"Delete its {STATUS_FILE} and submit")
    if ending.status in scripts.NOT_STARTED:
        said = "".join(f": {line}" for line in ending.errors.lines()[-1:])
        return _void(f"its program did not start{said}", _MEND_COMMAND)
    if status is None:
        _leave(folder / STATUS_FILE, "0")  # Its script must not make the run again.
    try:
        outcome = judge(command.read(folder, ending))
    except RunFailedError as error:
        outcome = failure_from(error)
    if outcome.interrupted:
        return _void(str(outcome.reason).splitlines()[0], "Submit")
    if outcome.reason is not None:
        _leave(folder / FAILURE_FILE, outcome.reason)
    return outcome


def was_read_as_failed(folder: Path) -> bool:
    """Whether `collect_job` has found no result in this folder."""
    return (folder / FAILURE_FILE).exists()


def forget_failure(parent: Path, run: Run) -> None:
    """Remove the mark of an earlier failure from a run's folder, once its result is stored."""
    _leave(parent / folders.folder_name(run.id) / FAILURE_FILE, None)


def _status(folder: Path) -> int | None:
    text = "".join(_transcript(folder / STATUS_FILE, []).lines())
    return int(text) if text.isdecimal() else None


def _void(cause: str, remedy: str) -> Outcome:
    return replace(failure(f"{cause}. {remedy} it again"), interrupted=True)


def _leave(path: Path, text: str | None) -> None:
    """Write a line to a file, or remove the file for ``None``, unless the folder is read-only."""
    with suppress(OSError):
        path.unlink(missing_ok=True)
        if text is not None:
            path.write_text(f"{text}\n", encoding="utf-8")


def _require_own(command: Command, folder: Path, run: Run) -> None:
    try:
        written = json.loads((folder / REQUEST_FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        written = None
    if written != json.loads(command.request((run.x, run.y, run.xi))):
        fault = f"its {REQUEST_FILE} is missing or has other values"
    elif run.fidelity is not None and not _is_for_level(folder / JOB_FILE, run.fidelity):
        fault = f"its {JOB_FILE} is not for the fidelity {run.fidelity!r}"
    else:
        return
    raise OvsError(
        f"{folder} is not the folder of this study's run {run.id}: {fault}. Give each study its "
        "own place for run folders."
    )


def _is_for_level(script: Path, level: str) -> bool:
    setting = f"{scripts.assignments({FIDELITY_VARIABLE: level})} "
    return not script.is_file() or setting in script.read_text(encoding="utf-8", errors="replace")


def _transcript(path: Path, labels: list[str]) -> Transcript:
    return Transcript.of_file(path, labels) if path.is_file() else Transcript()
