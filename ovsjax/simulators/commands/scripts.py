"""The POSIX shell scripts that a batch scheduler is given. They need no ovsjax."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from ovsjax.simulators.commands.command import REQUEST_FILE, STDERR_FILE, STDOUT_FILE
from ovsjax.simulators.processes.killing import ended_from_outside

JOB_FILE = "ovsjax-job.sh"
ARRAY_FILE = "ovsjax-array.sh"
STATUS_FILE = "ovsjax-status.txt"
LOCK_FILE = "ovsjax-job.lock"

NOT_STARTED = (126, 127)
"""A shell's exit statuses for a program that it cannot execute, or cannot find."""

# Slurm runs a copy of the script from elsewhere, so it names its folder as well as finding it.
# The system drops the lock however the job ends. flock exits with 1 only if the lock is held, so a
# file system without locks still runs the job. macOS has no flock, but has Perl.
_JOB = """\
#!/bin/sh
# Run {id} of an ovsjax study. It is safe to submit twice: it does nothing if the run has finished
# or is going on. To make a finished run again, delete {status}.
cd "$(dirname "$0")" && [ -f {request} ] || cd {folder} || exit 1
exec 9>> {lock}
if command -v flock > /dev/null; then
    flock -n 9 2> /dev/null
else
    perl -e 'open F, ">>&=9"; exit(!flock(F, 6) && $!{{EWOULDBLOCK}} ? 1 : 0)' 2> /dev/null
fi
held=$?
status=$(cat {status} 2> /dev/null)
case $status in
    "" | *[!0-9]* | {unfinished}) ;;
    *) echo "Run {id} has finished already." >&2; exit "$status" ;;
esac
if [ $held = 1 ]; then echo "Run {id} is going on in another job." >&2; exit 0; fi
rm -f -- {stale}
{variables} {command} < {request} > {stdout} 2> {stderr}
status=$?
echo $status > {status}
exit $status
"""

_ARRAY = """\
#!/bin/sh
#SBATCH --array=1-{size}
# A job array for {size} runs of an ovsjax study. The task's number, from 1, is the first argument,
# or comes from Slurm, PBS, Torque, LSF or Grid Engine.
task=${{1:-${{SLURM_ARRAY_TASK_ID:-${{PBS_ARRAY_INDEX:-$PBS_ARRAYID}}}}}}
task=${{task:-${{LSB_JOBINDEX:-$SGE_TASK_ID}}}}
case $task in
{cases}
    *) echo "The task's number must be from 1 to {size}, not '$task'." >&2; exit 2 ;;
esac
beside=$(dirname "$0")/$run/{job}
[ -f "$beside" ] && exec sh "$beside"
exec sh {parent}/"$run"/{job}
"""


def job_script(
    run_id: int,
    folder: Path,
    argv: Sequence[str],
    variables: Mapping[str, str],
    results: Sequence[str],
) -> str:
    """The script that makes one run in ``folder``, after removing any old ``results``."""
    unfinished = [*NOT_STARTED, *filter(ended_from_outside, range(256))]
    return _JOB.format(
        id=run_id,
        folder=shlex.quote(str(folder)),
        stale=shlex.join([STATUS_FILE, *results]),
        unfinished=" | ".join(map(str, unfinished)),
        variables=assignments(variables),
        command=shlex.join(argv),
        request=REQUEST_FILE,
        stdout=STDOUT_FILE,
        stderr=STDERR_FILE,
        status=STATUS_FILE,
        lock=LOCK_FILE,
    )


def array_script(parent: Path, names: Sequence[str]) -> str:
    """The script whose task ``n`` runs the job in the ``n``-th of these folders of ``parent``."""
    cases = [f"    {task}) run={shlex.quote(name)} ;;" for task, name in enumerate(names, 1)]
    return _ARRAY.format(
        size=len(names), cases="\n".join(cases), parent=shlex.quote(str(parent)), job=JOB_FILE
    )


def assignments(variables: Mapping[str, str]) -> str:
    """Environment variables as they are written before a command."""
    return " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
