"""Python functions that a study file names as ``module:name``."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.studyfile.section import Section


class NamedFunction:
    """The function ``name`` of ``module``, which is imported with ``folder`` on the path.

    It travels to a worker by name and is imported there anew, so that a worker which outlives a
    study does not keep that study's function.
    """

    def __init__(self, folder: Path, module: str, name: str) -> None:
        self.folder, self.module, self.name = folder, module, name
        self._function: Callable[..., Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    def __call__(self, *arguments: Any) -> Any:
        self._function = self._function or self._find(self._import())
        return self._function(*arguments)

    @classmethod
    def read(cls, section: Section, key: str) -> "NamedFunction":
        """The function named under ``key``, once it has proved to be there."""
        reference = section.require(key, str)
        with section.blamed(key):
            function = cls(section.file("."), *split_reference(reference))
            module = function._import()
            own = function.folder / f"{function.module}.py"
            found = Path(getattr(module, "__file__", None) or "")
            if own.is_file() and found.resolve() != own.resolve():
                raise OvsError(
                    f"another module is already named {function.module!r}. Rename {own}."
                )
            function._function = function._find(module)
        return function

    def input_files(self) -> list[Path]:
        """Where the function may have its code: its package, and the modules beside it."""
        package = self.folder / self.module.partition(".")[0]
        return [*self.folder.glob("*.py"), *package.glob("**/*.py")]

    def _import(self) -> ModuleType:
        if str(self.folder) not in sys.path:
            sys.path.insert(0, str(self.folder))
        try:
            return importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            raise OvsError(
                f"importing {self.module!r} from {self.folder} raised "
                f"{type(error).__name__}: {error}"
            ) from error

    def _find(self, module: ModuleType) -> Callable[..., Any]:
        functions = {key: value for key, value in vars(module).items() if callable(value)}
        if self.name not in functions:
            hint = did_you_mean(self.name, functions)
            raise OvsError(f"{self.module} has no function {self.name!r}. {hint}")
        return functions[self.name]


def split_reference(reference: str) -> tuple[str, str]:
    """The module and the name in ``"module:name"``. A path to a ``.py`` file serves as a module."""
    module, _, name = (part.strip() for part in reference.rpartition(":"))
    if not module or not name:
        raise OvsError(f"{reference!r} must have the form 'module:name'.")
    return module.removesuffix(".py").replace("/", "."), name


def source_files(section: Section, key: str) -> list[Path]:
    """The `NamedFunction.input_files` of the function under ``key``, without importing it."""
    if key not in section:
        return []
    reference = split_reference(section.require(key, str))
    return NamedFunction(section.file("."), *reference).input_files()
