"""Keeps an export or a report from being written over a store or another input."""

import os
from collections.abc import Iterable
from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.storage.sqlite import database

# Beside a store: SQLite's journal, the locks, and results that wait to be written.
_COMPANIONS = ("-journal", "-run.lock", "-validation.lock", "-run.rescue", "-validation.rescue")


def refuse_overwrite(
    target: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Raise `OvsError` if writing ``target`` would destroy a store, or one of ``inputs``.

    Links and other spellings of a path are seen through. A folder among ``inputs`` protects the
    files that are in it already.
    """
    path = Path(os.path.realpath(os.path.expanduser(target)))
    owners = [path.with_name(path.name.removesuffix(end)) for end in _COMPANIONS if path.name]
    if any(database.is_store(owner) for owner in {path, *owners}):
        raise OvsError(
            f"{os.fspath(target)} is a study's store or belongs to one, and was left as it is. "
            "Name another file."
        )
    if not path.is_file():
        return
    for source in inputs:
        if os.path.exists(source) and any(part.samefile(source) for part in (path, *path.parents)):
            raise OvsError(
                f"{os.fspath(target)} is a part of the study, and was left as it is. "
                "Name another file."
            )
