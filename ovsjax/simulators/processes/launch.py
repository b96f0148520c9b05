"""Running a program once, and hearing all that it prints."""

import os
import select
import subprocess
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from ovsjax.simulators.outcome import RunFailedError
from ovsjax.simulators.processes import watchdog
from ovsjax.simulators.processes.killing import kill_tree
from ovsjax.simulators.processes.transcript import CHUNK_BYTES, Transcript

# How soon a run ends although a child left in the background holds its pipes open.
POLL_SECONDS = 0.05
# Windows cannot ask whether a pipe is empty, so there such a child is given this long.
WINDOWS_PATIENCE_SECONDS = 5.0
# The most that a pipe can hold. Whatever comes beyond that was written after the program ended.
PIPE_BYTES = 2**20


class Ending(NamedTuple):
    """A program's return code, standard output and standard error."""

    status: int
    printed: Transcript
    errors: Transcript


def launch(
    argv: Sequence[str],
    folder: Path,
    request: bytes,
    variables: Mapping[str, str],
    labels: Iterable[str],
) -> Ending:
    """Run ``argv`` in ``folder`` to its end. It does not outlive this process.

    Output comes through pipes, since a full disk would cut a file short without a sign.

    Args:
        request: Its standard input.
        variables: Added to its environment.
        labels: Texts whose last occurrence in standard output will be asked for.
    """
    environment = {**os.environ, **variables, watchdog.MARK_VARIABLE: watchdog.mark()}
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            argv, bufsize=0, cwd=folder, env=environment, stdin=pipe, stdout=pipe, stderr=pipe
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise RunFailedError(f"cannot start {argv[0]!r} in {folder}: {cause}") from error
    try:
        with watchdog.watching("process", str(process.pid)):
            assert process.stdout is not None
            assert process.stderr is not None
            output, errors = _Listener(process.stdout, labels), _Listener(process.stderr, ())
            threading.Thread(target=_feed, args=(process.stdin, request), daemon=True).start()
            status = process.wait()
    except BaseException:
        if process.poll() is None:
            kill_tree(process.pid)
        process.wait()
        raise
    return Ending(status, output.finish(), errors.finish())


def _feed(pipe: IO[bytes], request: bytes) -> None:
    with suppress(OSError), pipe:  # A program need not read its input.
        while request:
            request = request[pipe.write(request) :]


class _Listener:
    """Reads a pipe in a thread, so that the program never waits for room in it."""

    def __init__(self, pipe: IO[bytes], labels: Iterable[str]) -> None:
        self._pipe = pipe
        self._transcript = Transcript(labels)
        self._ended, self._caught_up = threading.Event(), threading.Event()
        self._error: Exception | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def finish(self) -> Transcript:
        """All that the program wrote. Call it once the program has ended."""
        self._ended.set()
        self._caught_up.wait(WINDOWS_PATIENCE_SECONDS if sys.platform == "win32" else None)
        if self._error is not None:
            raise RunFailedError(f"the program's output was cut off: {self._error!r}")
        return self._transcript

    def _listen(self) -> None:
        with self._pipe:
            try:
                self._record()
            except Exception as error:
                self._error = error
            self._caught_up.set()
            while self._pipe.read(CHUNK_BYTES):  # A background child must not die of SIGPIPE.
                pass

    def _record(self) -> None:
        late = 0
        while late <= PIPE_BYTES:
            ended = self._ended.is_set()
            if self._readable(0 if ended else POLL_SECONDS):
                if not (chunk := self._pipe.read(CHUNK_BYTES)):
                    return
                self._transcript.feed(chunk)
                late += len(chunk) if ended else 0
            elif ended:
                return

    def _readable(self, seconds: float) -> bool:
        if sys.platform == "win32":
            return True
        poller = select.poll()
        poller.register(self._pipe, select.POLLIN)
        return bool(poller.poll(1000 * seconds))
