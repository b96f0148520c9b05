"""A simulator as bytes, with the source of the user's modules that it rests on.

A pickle names a module's function rather than holding it. A worker may lack that module, or
still hold the version of an earlier study. So the source travels too, and an import hook on the
worker serves it.
"""

import importlib.util
import io
import os
import sys
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import psutil

from ovsjax.errors import OvsError
from ovsjax.execution.sources import Source, sources_behind
from ovsjax.simulators.outcome import Simulator

_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Parcel:
    """A pickled simulator, the ``sources`` of its modules by name, and who packed it."""

    pickled: bytes = field(repr=False)
    sources: dict[str, Source] = field(repr=False)
    sender: tuple[str, int]
    key: str

    @property
    def size(self) -> int:
        """About how many bytes it takes to send."""
        return len(self.pickled) + sum(len(source.text) for source in self.sources.values())

    @property
    def is_from_here(self) -> bool:
        """Whether this very process packed it."""
        return self.sender == (_PROCESS, os.getpid())

    def open(self) -> Simulator:
        """The simulator. Each thread loads it once a study, so whatever it caches stays warm."""
        if not self.is_from_here:
            _finder.serve(self)
        if getattr(_opened, "key", None) != self.key:
            try:
                _opened.simulate = cloudpickle.loads(self.pickled)
            except Exception as error:
                raise OvsError(
                    f"A worker process cannot load the simulator ({type(error).__name__}: "
                    f"{error}). Install what it imports where the workers run, and keep it in a "
                    "module that a new Python process can import."
                ) from error
            _opened.key = self.key
        return _opened.simulate


def pack(simulate: Simulator) -> Parcel:
    """The simulator in a form that another process can load, lambdas and closures included."""
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    try:
        pickler.dump(simulate)
    except Exception as error:
        raise OvsError(
            f"The simulator cannot be sent to a worker process ({error}). Open files, locks and "
            "connections inside it rather than outside, or use executor=ThreadPoolExecutor(n) "
            "with no timeout."
        ) from error
    sender = (_PROCESS, os.getpid())
    return Parcel(buffer.getvalue(), sources_behind(pickler.modules), sender, uuid.uuid4().hex)


class _Pickler(cloudpickle.Pickler):
    """Notes the modules that the pickle draws on."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, obj: Any) -> Any:
        home = type(obj).__module__
        if isinstance(obj, ModuleType):
            self.modules.add(obj.__name__)
        elif isinstance(obj, type | FunctionType) or home == "functools":
            self.modules.add(str(getattr(obj, "__module__", "")))
        elif str(home).startswith("ovsjax.") and hasattr(obj, "module"):
            self.modules.add(obj.module)  # A study file's function, which travels by name.
        return super().reducer_override(obj)


class _Loader(SourceFileLoader):
    """Runs the shipped text, whatever the file and its cached bytecode hold."""

    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self.text = text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.text, self.path, "exec", dont_inherit=True)

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(self.text)


class _Finder(MetaPathFinder):
    """Serves the sources of the parcel that was opened last."""

    def __init__(self) -> None:
        self._key: str | None = None
        self._sources: dict[str, Source] = {}
        self._turn = threading.Lock()

    def serve(self, parcel: Parcel) -> None:
        """Make imports give the parcel's modules. Loaded ones stay if none of them is stale."""
        with self._turn:
            if self._key == parcel.key:
                return
            if parcel.sources and self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            loaded = [name for name in parcel.sources if name in sys.modules]
            # All go together, since a module keeps what it has imported from another.
            if any(_is_stale(sys.modules[name], parcel.sources[name]) for name in loaded):
                for name in loaded:
                    del sys.modules[name]
            self._key, self._sources = parcel.key, parcel.sources

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        # The place of the worker's own copy comes first: data files are looked for beside it.
        own = PathFinder.find_spec(fullname, path)
        if source.is_namespace:
            spec = ModuleSpec(fullname, None, is_package=True)
            spec.submodule_search_locations = [source.path]
            return own or spec
        alike = own and own.origin and Path(own.origin).name == Path(source.path).name
        file = str(own.origin) if own and alike else source.path
        loader = _Loader(fullname, file, source.text)
        return importlib.util.spec_from_file_location(fullname, file, loader=loader)


def _is_stale(module: ModuleType, source: Source) -> bool:
    if source.is_namespace:
        return False
    if isinstance(loader := getattr(module, "__loader__", None), _Loader):
        return loader.text != source.text
    # The worker imported it by itself, and may have set it up. The file shows what was imported
    # only if it has not been touched since the process began.
    with suppress(OSError, AttributeError, TypeError):
        file = Path(module.__file__)  # type: ignore[arg-type]
        if file.stat().st_mtime < psutil.Process().create_time():
            return file.read_bytes() != source.text
    return True


_finder = _Finder()
_opened = threading.local()
