"""From a study file to the library's objects. JAX loads here, and no sooner."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovsjax import loading
from ovsjax.cli.cache import keep_compiled_code
from ovsjax.cli.output import note
from ovsjax.errors import OvsError
from ovsjax.execution.cluster import dask_executor
from ovsjax.storage.sqlite.protect import refuse_overwrite
from ovsjax.storage.store import Contents, Store
from ovsjax.studyfile import StudyFile

if TYPE_CHECKING:
    from ovsjax.study.session import Session


def study_options(file: StudyFile, budget: int | None) -> dict[str, Any]:
    """The keywords that a `Session` and `minimize` share. Compiled code is kept from here on."""
    keep_compiled_code()
    return loading.study_options(file, budget)


def open_study(file: StudyFile, budget: int | None, *, read_only: bool = False) -> "Session":
    """The study, started if need be."""
    from ovsjax.study.session import Session

    options = study_options(file, budget)
    return Session(file.problem, maximize=file.maximize, read_only=read_only, **options)


def started_study(file: StudyFile, *, read_only: bool = False) -> "Session":
    """The study as its store has it, under the budget that it was last run with."""
    return open_study(file, loading.started_budget(file), read_only=read_only)


def stored_contents(file: StudyFile) -> Contents:
    """What the store holds, with costs under today's prices. It loads no JAX.

    The runs can be read even if the problem cannot, as when its scenario file is elsewhere.
    """
    store = Store(file.store)
    try:
        problem = file.problem
    except OvsError as error:
        if file.derives_costs:
            raise
        note(f"The stored answer may be out of date, since the problem cannot be read: {error}")
        return store.status()
    return store.status(problem)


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


def spare_path(file: StudyFile, out: Path, *read: Path | None) -> Path:
    """``out``, unless it is a store, a part of the study, or one of the files ``read``."""
    refuse_overwrite(out, [*file.parts(), *filter(None, read)])
    return out
