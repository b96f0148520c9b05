"""The input deck of a program: the templates and other files that each of its runs needs."""

import glob
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.simulators.templates import Template
from ovsjax.simulators.workspace.bundle import Bundle
from ovsjax.simulators.workspace.folders import Stock, expand, path_from


class Deck:
    """Templates and files as they were found, each by its name in a run's folder.

    ``results`` are the files that the program writes. An old one among ``files`` is left behind.
    """

    def __init__(
        self, templates: Mapping[str, Path], files: Mapping[str, Path], results: Collection[str]
    ) -> None:
        self.templates = {name: Template.load(path) for name, path in templates.items()}
        self._files = dict(files)
        self._reserved = {*templates, *results}
        self._bundle: Bundle | None = None
        self._stocks: dict[Path | None, Stock] = {}

    def carrying_files(self) -> "Deck":
        """The same deck with the contents of its files inside it, for another machine."""
        files = {n: path for n, path in expand(self._files).items() if n not in self._reserved}
        deck = Deck({}, {}, self._reserved)
        deck.templates, deck._bundle = self.templates, Bundle.pack(files)
        deck._files = {name: path for name, path in files.items() if name not in deck._bundle.files}
        return deck

    @property
    def stock(self) -> Stock:
        """How the files get into a run's folder on this machine."""
        carried = self._bundle.unpacked() if self._bundle else None
        if carried not in self._stocks:
            for path in self._files.values():
                if carried and not path.exists():
                    raise OvsError(f"{path} is too large to send, and this worker cannot see it")
            sent = Stock.plan({".": carried}, self._reserved).items if carried else ()
            self._stocks[carried] = Stock(sent + Stock.plan(self._files, self._reserved).items)
        return self._stocks[carried]

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        """Put the files and the filled templates in an empty folder."""
        self.stock.put_in(folder)
        for name, template in self.templates.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(template.fill(values))
            path.chmod(template.mode | 0o200)


def locate(base: Path, written: Sequence[str], what: str) -> dict[str, Path]:
    """The paths that a user listed as ``what``, by their names in a run's folder.

    A path inside ``base`` keeps its place, and any other goes to the top. ``*`` is a wildcard.
    """
    found: dict[str, Path] = {}
    for text in written:
        path = path_from(base, Path(text).expanduser())
        matches = [path] if path.exists() else sorted(glob.glob(text, root_dir=base))
        if not matches:
            beside = os.listdir(path.parent) if path.parent.is_dir() else []
            hint = did_you_mean(path.name, sorted(beside)) if beside else "Check the path."
            raise OvsError(f"{path}, listed in {what}, does not exist. {hint}")
        for match in (path_from(base, each) for each in matches):
            name = match.relative_to(base).as_posix() if match.is_relative_to(base) else match.name
            if found.setdefault(name, match) != match:
                raise OvsError(f"{found[name]} and {match} would both be {name} in a run's folder.")
    return found
