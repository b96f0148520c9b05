"""Files that travel with a simulator, to workers that share no disk with the driver."""

import hashlib
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ovsjax.simulators.processes import watchdog

# The bundle passes through the memory of the driver, the scheduler and each worker.
MAX_BUNDLE_BYTES = 2**28

_unpacked: dict[str, Path] = {}
_unpacking = threading.Lock()


@dataclass(frozen=True)
class Bundle:
    """The contents and permissions of files, by relative path. ``None`` is an empty folder."""

    files: Mapping[str, tuple[bytes, int] | None]
    digest: str

    @classmethod
    def pack(cls, paths: Mapping[str, Path]) -> Self:
        """Read the files at ``paths``, smallest first, until `MAX_BUNDLE_BYTES` is reached."""
        files: dict[str, tuple[bytes, int] | None] = {}
        digest, room = hashlib.sha256(), MAX_BUNDLE_BYTES
        stats = {name: path.stat() for name, path in paths.items()}
        for name in sorted(paths, key=lambda name: (stats[name].st_size, name)):
            if (room := room - stats[name].st_size) < 0:
                break
            data = None if paths[name].is_dir() else paths[name].read_bytes()
            files[name] = None if data is None else (data, stats[name].st_mode & 0o777)
            digest.update(repr((name, stats[name].st_size, stats[name].st_mode)).encode())
            digest.update(data or b"")
        return cls(files, digest.hexdigest())

    def matches(self, folder: Path) -> bool:
        """Whether this process sees ``folder``, with these very files in it."""
        try:
            return folder.is_dir() and all(
                entry is None or (folder / name).read_bytes() == entry[0]
                for name, entry in self.files.items()
            )
        except OSError:
            return False

    def unpacked(self) -> Path:
        """A folder with the files. It is written once a process, and removed when that ends."""
        with _unpacking:
            if self.digest not in _unpacked or not _unpacked[self.digest].is_dir():
                folder = Path(tempfile.mkdtemp(prefix="ovsjax-files-"))
                watchdog.clean_up_at_exit("folder", str(folder))
                for name, entry in self.files.items():
                    path = folder / name
                    (path.parent if entry else path).mkdir(parents=True, exist_ok=True)
                    if entry:
                        path.write_bytes(entry[0])
                        path.chmod(entry[1])
                _unpacked[self.digest] = folder
            return _unpacked[self.digest]
