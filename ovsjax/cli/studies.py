"""From a study file to the library's objects. JAX loads here, and no sooner."""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ovsjax
from ovsjax.cli.cache import keep_compiled_code
from ovsjax.errors import OvsError
from ovsjax.execution.cluster import dask_executor
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile

if TYPE_CHECKING:
    from ovsjax.study import Study


def study_options(file: StudyFile, budget: int | None) -> dict[str, Any]:
    """The keywords that `Study` and `minimize` share."""
    keep_compiled_code()
    return {
        "budget": budget or file.budget,
        "seed": file.seed,
        "store": file.store,
        "history": file.history,
        **({} if (method := file.method()) is None else {"method": method}),
    }


def open_study(file: StudyFile, budget: int | None) -> "Study":
    """The study, started if need be."""
    return ovsjax.Study(file.problem, maximize=file.maximize, **study_options(file, budget))


def started_study(file: StudyFile) -> "Study":
    """The study as its store has it, under the budget that it was last run with."""
    with Store(file.store).transaction() as stored:
        budget = stored.get("budget")
    return open_study(file, budget)


@contextmanager
def execution(file: StudyFile, arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keywords that say where runs are made. A function, like a command, runs in the folder."""
    scheduler = arguments.scheduler or file.scheduler
    with ExitStack() as stack:
        stack.enter_context(chdir(file.folder))
        yield {
            "workers": arguments.workers or file.workers,
            "executor": stack.enter_context(dask_executor(scheduler)) if scheduler else None,
            "timeout": file.timeout,
            "progress": arguments.progress,
        }


def spare_path(file: StudyFile, out: Path) -> Path:
    """``out``, unless writing there would destroy a part of the study."""
    if out.exists() and any(own.exists() and os.path.samefile(own, out) for own in file.parts()):
        raise OvsError(f"{out} is a part of the study. Give --out another file.")
    return out
