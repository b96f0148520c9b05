"""The same work in each library, one module a library, imported only when it is measured.

``fit(data)`` returns length scales. ``improver(data, search)`` conditions a model and returns the
call that is timed, which gives expected improvement with shape (scenarios, candidates).
"""

import importlib
from types import ModuleType

OURS = "ovsjax"
_MODULES = {
    OURS: "with_ovsjax",
    "scikit-learn": "with_sklearn",
    "BoTorch": "with_botorch",
    "SMT": "with_smt",
    "tinygp": "with_tinygp",
}
NAMES = tuple(_MODULES)
PEERS = NAMES[1:]


def load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{_MODULES[name]}")
