"""Outputs in a JSON document."""

import json
import re
from contextlib import suppress
from typing import Any

from ovsjax.errors import did_you_mean
from ovsjax.simulators.reading.numbers import NotFoundError, whole_number
from ovsjax.tables import find_name


class _Object(dict[str, Any]):
    """A JSON object that knows which of its keys were written twice, with different values."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.twice = [key for key, value in pairs if value is not self[key] and value != self[key]]


def parse_json(text: str, key: str | None = None) -> Any:
    """The document in ``text``, or its `entry` at ``key``. Raises `NotFoundError`."""
    try:
        if key is not None:
            return json.loads(json.dumps(entry(json.loads(text, object_pairs_hook=_Object), key)))
        return json.loads(text, object_pairs_hook=_unambiguous)
    except (ValueError, RecursionError) as error:
        raise NotFoundError(f"it is not valid JSON ({error})") from None


def _unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key in _Object(pairs).twice:
        raise NotFoundError(f"it has two values for the key {key!r}")
    return dict(pairs)


def entry(document: Any, key: str) -> Any:
    """The value at a path such as ``stages[0].ripple``. A key may itself hold dots."""
    steps = (
        [key] if isinstance(document, dict) and key in document else re.findall(r"[^.\[\]]+", key)
    )
    while steps:
        if isinstance(document, dict):
            joined = [".".join(steps[:count]) for count in range(len(steps), 0, -1)]
            name = next(filter(None, (find_name(each, document) for each in joined)), None)
            if name is None:
                hint = did_you_mean(steps[0], document)[:-1]
                raise NotFoundError(f"it has no key {key!r}. {hint}")
            if name in getattr(document, "twice", ()):
                raise NotFoundError(f"it has two values for the key {name!r}")
            taken = 1 if name.casefold() == steps[0].casefold() else name.count(".") + 1
            document, steps = document[name], steps[taken:]
        elif isinstance(document, list) and re.fullmatch(r"-?\d+", steps[0]):
            if not -len(document) <= int(steps[0]) < len(document):
                raise NotFoundError(f"the list in {key!r} has only {len(document)} elements")
            document, steps = document[int(steps[0])], steps[1:]
        elif isinstance(document, list):  # Records: the rest of the path is followed in each.
            return [entry(record, ".".join(steps)) for record in document]
        else:
            raise NotFoundError(f"it has no key {key!r}")
    return list(map(unquoted, document)) if isinstance(document, list) else unquoted(document)


def unquoted(value: Any) -> Any:
    """A number that JSON holds as text, as a number; any other value as it is."""
    with suppress(NotFoundError):
        if isinstance(value, str) and (number := whole_number(value)) is not None:
            return number
    return value
