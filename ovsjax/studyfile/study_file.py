"""A study file's settings, and the objects that it describes."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from ovsjax.problem import Problem
from ovsjax.simulators.outcome import Simulator
from ovsjax.studyfile.definition import build_problem
from ovsjax.studyfile.section import Section
from ovsjax.studyfile.simulator import build_simulator, placeholder_names

FILE_NAME = "study.toml"


class StudyFile:
    """The study file at ``path``, or the ``study.toml`` in that folder.

    Opening it reads the settings alone. Scenarios, the simulator and JAX load when asked for.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / FILE_NAME if os.path.isdir(path) else Path(path)
        self._top = top = Section.load(self.path)
        self.folder = top.file(".")
        self.store = top.file(top.get("store", str, default=f"{self.path.stem}.db"))
        self.history = top.file(top.require("history", str)) if "history" in top else None
        self.budget: int = top.require("budget", int)
        self.seed: int = top.get("seed", int, default=0)
        self.maximize: bool = top.get("maximize", bool, default=False)
        self.workers: int = top.get("workers", int, default=1)
        self.scheduler: str | None = top.get("scheduler", str)
        self._simulator = top.section("simulator") if "simulator" in top else None
        self.timeout = self._simulator.get("timeout", float) if self._simulator else None

    def parts(self) -> list[Path]:
        """The study file, its store and its file of scenarios."""
        scenarios = self._top.section("scenarios").get("file", str)
        return [self.path, self.store, *([self._top.file(scenarios)] if scenarios else [])]

    @cached_property
    def problem(self) -> Problem:
        """The problem, with its scenarios read."""
        expect = placeholder_names(self._simulator) if self._simulator else []
        return build_problem(self._top, expect)

    def simulator(self) -> Simulator:
        """The simulator. A study driven by ``ask`` and ``tell`` may have none."""
        return build_simulator(self._top.section("simulator"), self.problem)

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
