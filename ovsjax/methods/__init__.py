"""The search methods. All are pure: they see the problem and the simulator's answers, no more."""

import dataclasses
import importlib
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.methods.base import Method

_CLASSES = {
    "pooled": ("pooled", "Pooled"),
    "global-local": ("global_local", "GlobalLocal"),
    "random-saa": ("baselines.random_saa", "RandomSAA"),
    "dlh-gps": ("baselines.dlh_gps", "DLHGPS"),
}


def resolve(method: str | Method, **options: Any) -> Method:
    """The settings object for a method's name, or the given one, with ``options`` applied."""
    if not isinstance(method, Method):
        if not isinstance(method, str) or method not in _CLASSES:
            raise OvsError(f"There is no method {method!r}. {did_you_mean(method, _CLASSES)}")
        module, name = _CLASSES[method]
        method = getattr(importlib.import_module(f"{__name__}.{module}"), name)()
        assert isinstance(method, Method)
    known = [field.name for field in dataclasses.fields(method)]
    for option in options:
        if option not in known:
            hint = did_you_mean(option, known)
            raise OvsError(f"The method {method.name!r} has no option {option!r}. {hint}")
    return dataclasses.replace(method, **options)
