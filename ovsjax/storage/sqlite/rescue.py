"""A second place for results that the store cannot take at the moment."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from ovsjax import display

JOBS = ("run", "validation")


class Rescue:
    """A file of JSON lines beside the store or, if that disk is full, in the user's state folder.

    The next ``job`` on the store takes the lines in, so a kill during the wait loses nothing.
    """

    def __init__(self, store: Path, job: str) -> None:
        self._store, self._job = store, job
        self._announced: set[Path] = set()

    def add(self, record: dict[str, Any]) -> None:
        """Put ``record`` on some disk, or failing that on standard error."""
        line = json.dumps(record)
        for place in self._places():
            try:
                if place.parent != self._store.parent:
                    place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with place.open("a", encoding="utf-8") as file:
                    # The line break comes first, to end any line that a full disk has cut short.
                    file.write(f"\n{line}")
                    file.flush()
                    os.fsync(file.fileno())
            except OSError:
                continue
            if place not in self._announced:
                self._announced.add(place)
                display.say(f"Until the store can take them, finished runs are kept in {place}.")
            return
        display.say(f"No disk can take this finished run for now: {line}")

    def records(self) -> list[dict[str, Any]]:
        """Every whole record that has been rescued."""
        found = []
        for place in self._places():
            with suppress(OSError):
                for line in place.read_bytes().splitlines():
                    with suppress(ValueError):
                        found.append(json.loads(line))
        return [record for record in found if isinstance(record, dict)]

    def clear(self) -> None:
        """Delete the files, once the store has their records."""
        for place in self._places():
            with suppress(OSError):
                place.unlink()

    def _places(self) -> list[Path]:
        name = f"{self._store.name}-{self._job}.rescue"
        places = [self._store.with_name(name)]
        with suppress(OSError, RuntimeError):  # Compute nodes often have no home folder.
            folder = platformdirs.user_state_path("ovsjax", appauthor=False)
            digest = hashlib.sha256(os.fsencode(self._store)).hexdigest()[:16]
            places.append(folder / f"{digest}-{name}")
        return places
