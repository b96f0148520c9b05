"""A simulator that is another program."""

import copy
import itertools
import json
import os
import socket
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Problem
from ovsjax.problem.columns import to_records
from ovsjax.problem.runs import Values
from ovsjax.simulators.commands import arguments
from ovsjax.simulators.context import RunInfo, add_note, environment, find_run
from ovsjax.simulators.outcome import Question, RunFailedError
from ovsjax.simulators.processes import watchdog
from ovsjax.simulators.processes.launch import Ending, launch
from ovsjax.simulators.reading.answer import read_answer
from ovsjax.simulators.reading.sources import Source
from ovsjax.simulators.workspace import folders
from ovsjax.simulators.workspace.bundle import Bundle
from ovsjax.simulators.workspace.deck import Deck, locate
from ovsjax.simulators.workspace.overlap import watching_for_overlap
from ovsjax.tables.names import Inputs, with_lists

REQUEST_FILE = "ovsjax-input.json"
STDOUT_FILE = "ovsjax-stdout.txt"
STDERR_FILE = "ovsjax-stderr.txt"

PathLike = str | os.PathLike[str]
Answer = float | dict[str, Any]

_CHANGES_NOTED = 5
_OUTSIDE_A_STUDY = RunInfo(id=0, seed=0)
_MEND_OVERLAP = (
    'Give each run its own folder, with folder = "own" under [simulator] or in Command, '
    "and start a new store."
)


class Command:
    """A program as a simulator. It is started once for each run, never through a shell.

    The program gets ``{"x": {...}, "y": {...}, "xi": {...}}`` as JSON on standard input, and the
    run's id and seed as the environment variables ``OVSJAX_RUN_ID`` and ``OVSJAX_SEED``. If the
    problem has fidelities, the level is ``OVSJAX_FIDELITY``, and ``run.fidelity`` below. Unless
    ``outputs`` says otherwise, its last line is the cost, or a JSON object of outputs. A run fails
    if the program exits with a status other than 0, or if an output is not found.

    Args:
        argv: The program and its arguments. ``{name}`` becomes the value of that variable or
            scenario column, and ``{run.id}``, ``{run.seed}`` and ``{python}`` what they say.
        base: The folder in which ``templates``, ``files`` and a relative program are found.
        templates: Jinja templates, written into each run's folder with ``{{ name }}`` filled in.
            They also see ``run.id``, ``run.seed`` and the dicts ``x``, ``y`` and ``xi``.
        files: Other files and folders that the program needs there. Small ones are copied and
            large ones linked. A file that ``argv`` names need not be listed.
        outputs: Where each output is found, as a mapping with some of these keys.
            ``after``: the number after the last occurrence of this text.
            ``occurrence``, ``number``: which occurrence, and which number on its line, counted
            from 1, or from -1 for the last.
            ``unit``: the unit that follows the number, so that ``300K`` is 300.
            ``file``: a file that the program writes, to read in place of standard output.
            ``column``: the heading of a column in that file, or its place from 1.
            ``skip``: the number of lines above that table.
            ``key``: a path into JSON, such as ``"summary.ripple"``.
            ``reduce``: ``"mean"``, ``"sum"``, ``"min"``, ``"max"`` or ``"last"`` of a list.
        folder: ``"own"`` gives each run a new folder under ``base/ovsjax-runs``, and is implied
            by templates, files or an output in a file. ``"shared"`` runs the program in ``base``.
        keep: The run folders to keep: ``"failed"``, ``"all"`` or ``"none"``.

    Raises:
        OvsError: For a malformed argument. A missing program or file, or an unknown name in a
            template, is refused when a study starts, before its first run.

    Example:
        >>> import ovsjax as ovs
        >>> program = ["{python}", "-c", "print('power =', {volts} ** 2 / {ohms}, 'W')"]
        >>> simulate = ovs.Command(program, outputs={"power": {"after": "power ="}})
        >>> simulate({"ohms": 50}, {"volts": 10}, {})
        {'power': 2.0}
    """

    def __init__(
        self,
        argv: Sequence[PathLike],
        base: PathLike = ".",
        *,
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        folder: Literal["own", "shared"] | None = None,
        keep: Literal["failed", "all", "none"] = "failed",
    ) -> None:
        if isinstance(argv, str) or not _are_paths(argv) or not argv:
            raise OvsError(
                f'A command is a list of strings, such as ["python", "simulate.py"], not {argv!r}.'
            )
        if not isinstance(base, str | os.PathLike):
            raise OvsError(f"base must be the path of a folder, not {base!r}.")
        if not isinstance(outputs, Mapping | None):
            raise OvsError(
                f'outputs must be like {{"gain": {{"after": "gain ="}}}}, not {outputs!r}.'
            )
        self.argv = tuple(os.fspath(word) for word in argv)
        self.base = Path(os.path.abspath(os.path.expanduser(base)))
        self.sources = tuple(Source.checked(name, keys) for name, keys in (outputs or {}).items())
        self._templates, self._files = _paths(templates, "templates"), _paths(files, "files")
        self.result_files = sorted({source.file for source in self.sources if source.file})
        needs_own = bool(self._templates or self._files or self.result_files)
        self.folder = _one_of(folder or ("own" if needs_own else "shared"), "folder", "own shared")
        self.keep = _one_of(keep, "keep", "failed all none")
        if needs_own and self.folder == "shared":
            raise OvsError(
                "Templates, files and outputs in files need a folder for each run, or runs would "
                'overwrite one another. Remove folder = "shared".'
            )
        self._required: dict[str, float | None] = {}
        self._deck: Deck | None = None
        self._scripts: Bundle | None = None

    def __repr__(self) -> str:
        return f"Command({list(self.argv)!r}, base={str(self.base)!r})"

    def __call__(self, x: Mapping[str, Any], y: Mapping[str, Any], xi: Mapping[str, Any]) -> Answer:
        """Make one run, and return its cost or its outputs. A failure raises `OvsError`."""
        question, info = (_plain(x), _plain(y), _plain(xi)), find_run() or _OUTSIDE_A_STUDY
        if self.folder == "shared":
            folder = self._shared_folder()
            with watching_for_overlap(folder, _MEND_OVERLAP):
                return self.read(folder, self._launch(folder, question, info))
        folder = folders.new_folder(self.base, info.id)
        keep = self.keep == "all"
        with ExitStack() as stack:
            if self.keep == "none":  # Also if a time-out kills this process.
                stack.enter_context(watchdog.watching("folder", str(folder)))
            try:
                self.write_inputs(folder, question, info)
                return self.run_in(folder, question, info, keep=self.keep)
            except RunFailedError as error:
                keep = keep or (self.keep == "failed" and not error.interrupted)
                if keep:
                    host = f" on {socket.gethostname()}" if self._scripts else ""
                    error.args = (f"{error}\nThe run's folder is kept{host}: {folder}",)
                raise
            finally:
                if not keep:
                    folders.remove_folder(folder)

    def prepare(self, problem: Problem) -> None:
        """Read the templates, and refuse what would fail every run. A study calls this first."""
        self.check_inputs(problem)
        script = arguments.script_of(self.argv)
        provided = [*self.deck.templates, *(item.name for item in self.deck.stock.items)]
        if script and not (self.base / script).exists() and Path(script).as_posix() not in provided:
            raise OvsError(f"The command's script {self.base / script} does not exist.")
        if Path(self.argv[0]).as_posix() not in provided or not os.path.dirname(self.argv[0]):
            arguments.require_program(self.argv, self.base)

    def check_inputs(self, problem: Problem) -> None:
        """The part of `prepare` that holds even if the program is installed only elsewhere."""
        if not self.base.is_dir():
            raise OvsError(f"The command's base, {self.base}, is not a folder.")
        self._deck = None
        rng = np.random.default_rng(0)
        x, y = (space.records(space.sample(rng, 1))[0] for space in (problem.first, problem.second))
        question = (x, y, to_records(problem.scenarios.sample(rng, 1).columns)[0])
        infos = [replace(_OUTSIDE_A_STUDY, fidelity=level) for level in problem.levels or [None]]
        for template, info in itertools.product(self.deck.templates.values(), infos):
            template.check(_template_values(question, info))
        if not problem.levels and any("{run.fidelity}" in word for word in self.argv):
            raise OvsError("The command has {run.fidelity}, but the problem has no fidelities.")
        if self.folder == "own":
            arguments.refuse_misspelt(self.argv, _argument_values(question, infos[0]))
        self._required = {n: problem.outputs.safe_infinity(n) for n in problem.modelled or ["cost"]}

    def input_files(self) -> list[Path]:
        """The files that the command reads, which nothing may overwrite."""
        found = [self.base / word for word in self.argv if os.path.isfile(self.base / word)]
        found += arguments.named_files(self.argv, self.base).values()
        for text in (*self._templates, *self._files):
            with suppress(OvsError, OSError):
                found += folders.expand(locate(self.base, [text], "files")).values()
        return found

    def portable(self) -> Self:
        """A copy that carries its files with it, for workers that share no disk with this one."""
        twin = copy.copy(self)
        shared = arguments.named_files(self.argv, self.base) if self.folder == "shared" else {}
        twin._deck, twin._scripts = self.deck.carrying_files(), Bundle.pack(shared)
        return twin

    @property
    def deck(self) -> Deck:
        """The templates and files of a run's folder, read on first use."""
        if self._deck is None:
            named = arguments.named_files(self.argv, self.base) if self.folder == "own" else {}
            files = named | locate(self.base, self._files, "files")
            templates = locate(self.base, self._templates, "templates")
            self._deck = Deck(templates, files, self.result_files)
        return self._deck

    @property
    def labels(self) -> list[str]:
        """The texts that are sought in standard output."""
        return [source.after for source in self.sources if source.after and not source.file]

    def request(self, question: Question) -> str:
        """The program's standard input for a run."""
        return json.dumps(dict(zip(("x", "y", "xi"), question, strict=True))) + "\n"

    def arguments_for(self, question: Question, info: RunInfo) -> list[str]:
        """The program and its arguments for a run."""
        argv = arguments.anchored(self.argv, self.base) if self.folder == "own" else self.argv
        return arguments.fill_arguments(argv, _argument_values(question, info))

    def write_inputs(self, folder: Path, question: Question, info: RunInfo) -> None:
        """Put the files and the filled templates of a run in an empty folder."""
        try:
            self.deck.write(folder, _template_values(question, info))
        except (OvsError, OSError) as error:
            raise RunFailedError(f"the run's folder cannot be written: {error}") from error

    def run_in(self, folder: Path, question: Question, info: RunInfo, *, keep: str) -> Answer:
        """Run the program in a folder that has its inputs. A folder to ``keep`` gets its logs."""
        linked = self.deck.stock.linked_stamps()
        ending = self._launch(folder, question, info)
        changed = dict(self.deck.stock.linked_stamps().items() - linked.items())
        for path in sorted(changed)[:_CHANGES_NOTED]:
            add_note(
                f"{path} changed during a run. There is too much to copy, so all runs share that "
                "file, and one may have read what another wrote. Restore it, and have the program "
                "write to a file of another name."
            )
        answer = None
        try:
            answer = self.read(folder, ending)
        finally:
            if keep == "all" or (keep == "failed" and answer is None):
                logs = (self.request(question), ending.printed.text, ending.errors.text)
                for name, text in zip((REQUEST_FILE, STDOUT_FILE, STDERR_FILE), logs, strict=True):
                    with suppress(OSError), open(folder / name, "x", encoding="utf-8") as file:
                        file.write(text)
        return answer

    def read(self, folder: Path, ending: Ending) -> Answer:
        """The cost or the outputs of a program that ran in ``folder`` and ended so."""
        program = "python" if self.argv[0] == "{python}" else self.argv[0]
        return read_answer(program, ending, folder, self.sources, self._required)

    def _launch(self, folder: Path, question: Question, info: RunInfo) -> Ending:
        argv = self.arguments_for(question, info)
        if os.name == "nt" and os.path.dirname(argv[0]):  # Windows does not look in ``cwd``.
            argv[0] = str(folder / argv[0])
        variables = environment(info) | {"PWD": str(folder)}
        return launch(argv, folder, self.request(question).encode(), variables, self.labels)

    def _shared_folder(self) -> Path:
        """``base``, unless this is a worker that lacks it or has another version of the script."""
        if self._scripts is None:
            return self.base
        script = Path(arguments.script_of(self.argv) or self.argv[0]).as_posix()
        code = {name: entry for name, entry in self._scripts.files.items() if name == script}
        return self.base if Bundle(code, "").matches(self.base) else self._scripts.unpacked()


def _template_values(question: Question, info: RunInfo) -> dict[str, Any]:
    x, y, xi = question
    run = _run_values(info)
    return {"x": x, "y": y, "xi": Inputs(xi), "run": run, **with_lists({**x, **y, **xi})}


def _argument_values(question: Question, info: RunInfo) -> dict[str, Any]:
    x, y, xi = question
    return {f"run.{name}": value for name, value in _run_values(info).items()} | {**x, **y, **xi}


def _run_values(info: RunInfo) -> dict[str, Any]:
    return {name: value for name, value in asdict(info).items() if value is not None}


def _plain(stage: Mapping[str, Any]) -> Values:
    """NumPy's numbers and arrays, which a direct caller may pass, as Python's own."""
    return {k: value.tolist() if hasattr(value, "tolist") else value for k, value in stage.items()}


def _are_paths(values: Any) -> bool:
    return isinstance(values, Sequence) and all(isinstance(v, str | os.PathLike) for v in values)


def _paths(values: Any, what: str) -> tuple[str, ...]:
    listed = [values] if isinstance(values, str | os.PathLike) else values or []
    if not _are_paths(listed):
        raise OvsError(f"{what} must be a list of paths, not {values!r}.")
    return tuple(os.fspath(path) for path in listed)


def _one_of(value: Any, what: str, choices: str) -> str:
    if value not in choices.split():
        raise OvsError(f"{what} cannot be {value!r}. {did_you_mean(value, choices.split())}")
    return value
