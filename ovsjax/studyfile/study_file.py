"""A study file's settings, and the objects that it describes."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.outcome import Simulator
from ovsjax.storage.sqlite import database
from ovsjax.studyfile.definition import build_problem
from ovsjax.studyfile.functions import source_files
from ovsjax.studyfile.outputs import OutputSection
from ovsjax.studyfile.section import Section
from ovsjax.studyfile.simulator import build_simulator, placeholder_names, simulator_files

FILE_NAME = "study.toml"


class StudyFile:
    """The study file at ``path``, or the ``study.toml`` in that folder.

    Opening it reads the settings alone. Scenarios, the simulator and JAX load when asked for.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / FILE_NAME if os.path.isdir(path) else Path(path)
        if database.is_store(self.path.resolve()):
            raise OvsError(
                f"{self.path} is a store, which holds a study's runs but not its formulas. Give "
                "the study file instead."
            )
        self._top = top = Section.load(self.path)
        self.folder = top.file(".")
        self.store = top.file(top.get("store", str, default=f"{self.path.stem}.db"))
        self.history = top.file(top.require("history", str)) if "history" in top else None
        self.budget: int = top.require("budget", int)
        self.seed: int = top.get("seed", int, default=0)
        self.maximize: bool = top.get("maximize", bool, default=False)
        self.tolerance: float | None = top.get("tolerance", float)
        self.workers: int = top.get("workers", int, default=1)
        self.scheduler: str | None = top.get("scheduler", str)
        self._simulator = top.section("simulator") if "simulator" in top else None
        self.timeout = self._simulator.get("timeout", float) if self._simulator else None

    def parts(self) -> list[Path]:
        """The files that make up the study: itself, its store, its data and its code."""
        scenarios = self._top.optional("scenarios")
        tables = [scenarios.require(key, str) for key in ("file", "series") if key in scenarios]
        return [
            self.path,
            self.store,
            *([self.history] if self.history else []),
            *map(self._top.file, tables),
            *source_files(scenarios, "sampler"),
            *(simulator_files(self._simulator) if self._simulator else []),
        ]

    @property
    def derives_costs(self) -> bool:
        """Whether the file has outputs or a cost formula, which may have changed since a run."""
        return "outputs" in self._top or "cost" in self._top.optional("second")

    @cached_property
    def problem(self) -> Problem:
        """The problem, with its scenarios read."""
        expect = placeholder_names(self._simulator) if self._simulator else []
        return build_problem(self._top, expect)

    def simulator(self, *, remote: bool = False) -> Simulator:
        """The simulator. A ``remote`` command's program need not be installed on this machine."""
        sources = OutputSection(self._top).sources()
        return build_simulator(self._top.section("simulator"), self.problem, sources, remote)

    def command(self) -> Command:
        """The simulator, for those who run it themselves: its program need not be installed."""
        section = self._top.section("simulator")
        if "command" not in section or not isinstance(
            command := self.simulator(remote=True), Command
        ):
            raise OvsError(f"{section.where()} has no command, so a run has no folder.")
        command.folder = "own"
        command.prepare(self.problem)
        return command

    def method(self) -> Any:
        """The method's settings, or ``None`` for the default method."""
        from ovsjax.methods import resolve

        method = self._top.get("method", str, dict)
        if method is None:
            return None
        options = {"name": method} if isinstance(method, str) else method
        options = {key.lower(): value for key, value in options.items()}
        name = Section(self.path, "method", options).require("name", str)
        del options["name"]
        with self._top.blamed("method"):
            return resolve(name.strip().lower(), **options)
