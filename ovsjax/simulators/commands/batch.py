"""Run folders for a batch scheduler: written now, run by somebody else, and collected later."""

import json
import shlex
import tempfile
from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.simulators.commands.command import REQUEST_FILE, STDERR_FILE, STDOUT_FILE, Command
from ovsjax.simulators.context import ID_VARIABLE, SEED_VARIABLE, RunInfo
from ovsjax.simulators.outcome import Outcome, RunFailedError, failure, failure_from, judge
from ovsjax.simulators.processes.launch import Ending
from ovsjax.simulators.processes.transcript import Transcript
from ovsjax.simulators.workspace import folders

JOB_FILE = "ovsjax-job.sh"
STATUS_FILE = "ovsjax-status.txt"

# Slurm runs a copy of the script from elsewhere, so it names its folder as well as finding it.
_JOB = """\
#!/bin/sh
# Run {id} of an ovsjax study. The status is written last, and marks the run as finished.
cd "$(dirname "$0")" && [ -f {request} ] || cd {folder} || exit 1
rm -f -- {stale}
{variables} {command} < {request} > {stdout} 2> {stderr}
status=$?
echo $status > {status}
exit $status
"""


def write_job(command: Command, parent: Path, run: Run, info: RunInfo) -> Path:
    """Write the folder of a run under ``parent``, with a shell script that makes the run.

    A folder that is already this run's is left as it is, and any other in its place is refused.
    """
    folder = parent.absolute() / folders.folder_name(run.id)
    if folder.exists():
        _require_own(command, folder, run)
        return folder
    question = (run.x, run.y, run.xi)
    results = [name for name in command.result_files if name not in command.deck.templates]
    job = _JOB.format(
        id=run.id,
        folder=shlex.quote(str(folder)),
        stale=shlex.join([STATUS_FILE, *results]),
        variables=f"{ID_VARIABLE}={info.id} {SEED_VARIABLE}={info.seed}",
        command=shlex.join(command.arguments_for(question, info)),
        request=REQUEST_FILE,
        stdout=STDOUT_FILE,
        stderr=STDERR_FILE,
        status=STATUS_FILE,
    )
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


def collect_job(command: Command, parent: Path, run: Run, *, finished: bool) -> Outcome | None:
    """The outcome in the folder of a run, or ``None`` if it has no folder or has not ended.

    ``finished`` vouches that the program has ended, although `JOB_FILE` did not start it.
    """
    folder = parent / folders.folder_name(run.id)
    if not folder.is_dir():
        return None
    _require_own(command, folder, run)
    status = "".join(_transcript(folder / STATUS_FILE, []).lines())
    started = any((folder / name).exists() for name in (STDOUT_FILE, *command.result_files))
    if not status.isdecimal() and not (finished and started):
        return None
    printed = _transcript(folder / STDOUT_FILE, command.labels)
    ending = Ending(
        int(status) if status.isdecimal() else 0, printed, _transcript(folder / STDERR_FILE, [])
    )
    if cause := folders.why_cut_off(folder, [STDOUT_FILE]):
        return Outcome(
            reason=failure(f"its output may be cut off: {cause}").reason, interrupted=True
        )
    try:
        return judge(command.read(folder, ending))
    except RunFailedError as error:
        return failure_from(error)


def _require_own(command: Command, folder: Path, run: Run) -> None:
    try:
        written = json.loads((folder / REQUEST_FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        written = None
    if written != json.loads(command.request((run.x, run.y, run.xi))):
        raise OvsError(
            f"{folder} is not the folder of this study's run {run.id}: its {REQUEST_FILE} is "
            "missing or has other values. Give each study its own place for run folders."
        )


def _transcript(path: Path, labels: list[str]) -> Transcript:
    return Transcript.of_file(path, labels) if path.is_file() else Transcript()
