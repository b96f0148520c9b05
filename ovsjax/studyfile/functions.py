"""Python functions that a study file names as ``module:name``."""

import functools
import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.studyfile.section import Section


@dataclass(frozen=True)
class NamedFunction:
    """Travels to a worker by name, and is imported there with ``folder`` on the path."""

    folder: Path
    module: str
    name: str

    @classmethod
    def read(cls, section: Section, key: str) -> "NamedFunction":
        """The function named under ``key``, once it has proved to be there."""
        reference = section.require(key, str)
        module, _, name = (part.strip() for part in reference.rpartition(":"))
        with section.blamed(key):
            if not module or not name:
                raise OvsError(f"{reference!r} must have the form 'module:name'.")
            function = cls(section.file("."), module.removesuffix(".py").replace("/", "."), name)
            _imported(function)
        return function

    def __call__(self, *arguments: Any) -> Any:
        return _imported(self)(*arguments)


@functools.cache
def _imported(function: NamedFunction) -> Callable[..., Any]:
    folder, name = function.folder, function.name
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(function.module)
    except (Exception, SystemExit) as error:
        raise OvsError(
            f"importing {function.module!r} from {folder} raised {type(error).__name__}: {error}"
        ) from error
    own = folder / f"{function.module}.py"
    if own.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != own.resolve():
        raise OvsError(f"another module is already named {function.module!r}. Rename {own}.")
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise OvsError(
            f"{function.module} has no function {name!r}. {did_you_mean(name, functions)}"
        )
    return functions[name]
