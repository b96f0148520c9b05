"""Keeping the scenario columns that are not observed from the functions that choose ``y``."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.tables.names import AnyCase, as_names, find_lists, find_name

TRIED_ROWS = 16
"""Single cases on which a formula is watched for the columns that it reads."""


class UnobservedError(OvsError):
    """A function that helps to choose ``y`` asked for a column that is not known by then."""

    column = ""


def observed_columns(
    scenarios: Scenarios, observed: Iterable[str] | None
) -> tuple[str, ...] | None:
    """The ``observed`` names as the scenarios spell them, or ``None`` if they are all columns."""
    if observed is None:
        return None
    lists, names = find_lists(scenarios.names), list[str]()
    for written in as_names(observed, "observed"):
        name = find_name(written, [*scenarios.names, *lists])
        if name is None:
            hint = did_you_mean(written, scenarios.names) if scenarios.names else "There are none."
            raise OvsError(f"observed names {written!r}, which is not a scenario column. {hint}")
        if name in names:
            raise OvsError(f"observed lists {name!r} twice. List each column once.")
        names += lists.get(name, [name])
    return None if set(names) == set(scenarios.names) else tuple(names)


class Seen(AnyCase):
    """The ``observed`` columns of ``scenario``. Asking for another raises `UnobservedError`.

    ``reader`` names the function that gets them, for the message.
    """

    def __init__(self, scenario: Mapping[str, Any], observed: Iterable[str], reader: str) -> None:
        super().__init__({name: scenario[name] for name in observed})
        self._hidden = [name for name in scenario if name not in self.keys()]
        self._reader = reader

    def __missing__(self, name: str) -> Any:
        self._refuse_hidden(name)
        return super().__missing__(name)

    def get(self, name: str, default: Any = None, /) -> Any:
        self._refuse_hidden(name)
        return super().get(name, default)

    def _refuse_hidden(self, name: str) -> None:
        if (found := find_name(str(name), [*self, *self._hidden])) in self._hidden:
            error = UnobservedError(
                f"{self._reader} reads the scenario column {found!r}, which is not observed when y "
                "is chosen. Add it to observed, or state the condition as a limit on an output."
            )
            error.column = str(found)
            raise error


class OnObserved:
    """A constraint ``function(x, y, xi)`` that is shown only the ``observed`` columns of ``xi``."""

    def __init__(self, function: Callable[..., Any], observed: tuple[str, ...], name: str) -> None:
        self.function, self._observed, self._name = function, observed, name

    def __call__(self, x: Any, y: Any, xi: Mapping[str, Any]) -> Any:
        return self.function(x, y, Seen(xi, self._observed, self._name))


def foresight_notes(
    formulas: Mapping[str, Callable[..., Any]],
    scenarios: Scenarios,
    trial: tuple[Columns, Columns, Columns],
    outputs: Iterable[str],
) -> tuple[str, ...]:
    """A sentence if one of the named ``formulas`` reads a scenario column that is no feature.

    Leaving a column out of the features is easily taken for hiding it from the policy.
    """
    if len(scenarios.features) == len(scenarios.names):
        return ()
    shapes = {column.shape[1:] for columns in trial for column in columns.values()} | {()}
    for name, function in formulas.items():
        for rows in (slice(None), *range(TRIED_ROWS)):
            x, y, xi = ({n: copy.copy(c[rows]) for n, c in columns.items()} for columns in trial)
            count = np.shape(next(iter(trial[0].values())))[: isinstance(rows, slice)]
            for shape in shapes if name == "second_cost" else [None]:
                out = [] if shape is None else [{n: np.ones(count + shape) for n in outputs}]
                column = _missed(function, x, y, Seen(xi, scenarios.features, name), *out)
                if column in scenarios.names:
                    return (
                        f"{name} reads the scenario column {column!r}, which is not a feature. The "
                        "policy is still taken to know it. If it is not known when y is chosen, "
                        "list the columns that are in observed.",
                    )
    return ()


def _missed(function: Callable[..., Any], *arguments: Any) -> Any:
    """The name that a call asks for and does not find, if any. Other errors prove nothing."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            function(*arguments)
    except UnobservedError as error:
        return error.column
    except Exception as error:
        return error.args[0] if isinstance(error, KeyError) and error.args else None
    return None
