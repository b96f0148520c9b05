"""The ``[scenarios]`` section of a study file."""

from collections.abc import Collection
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Distributions, Sampler, Table
from ovsjax.problem.scenarios.cleaning import join_elements
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.studyfile.functions import NamedFunction
from ovsjax.studyfile.section import Section
from ovsjax.tables import find_name
from ovsjax.tables.names import profile_columns

_LAYOUT = ("encoding", "decimal", "header", "names", "use", "skip", "text", "missing")
_OPTIONS = {
    "file": ("weights", "features", *_LAYOUT),
    "series": ("period", "features", "time", "time_format", "timezone", "stamps", "gaps", *_LAYOUT),
    "columns": ("weights", "features"),
    "sampler": ("features",),
    "variables": (),
}
_LISTS = ("features", "text", "time", "names", "use", "skip")
_KINDS: dict[str, tuple[type, ...]] = {
    "header": (int,),
    "period": (str, int),
    "missing": (list, dict, float, str),
}


def build_scenarios(section: Section, expect: Collection[str]) -> Scenarios:
    """The source of scenarios. ``expect`` holds the names that the rest of the file uses."""
    source = section.one_of(*_OPTIONS)
    for key in section.entries.keys() - {source, "observed", *_OPTIONS[source]}:
        raise OvsError(f"{section.where(key)} does not go with {source!r}. Remove it.")
    if source in ("file", "series"):
        options: dict[str, Any] = {
            key: section.texts(key) if key in _LISTS else section.get(key, *_KINDS.get(key, (str,)))
            for key in _OPTIONS[source]
            if key in section
        }
        path = section.file(section.require(source, str))
        try:
            read = Table.from_csv if source == "file" else Table.from_series
            return read(path, expect=expect, **options)
        except OvsError as error:
            named = str(path) in str(error)
            raise OvsError(str(error) if named else f"{section.where()}: {error}") from None
    features = section.texts("features") if "features" in section else None
    kind: type[Scenarios]
    arguments: tuple[Any, ...]
    if source == "columns":
        columns = section.require("columns", dict)
        with section.blamed():
            columns = join_elements(columns, profile_columns(columns, expect))
        kind, arguments = Table, (columns, section.get("weights", list, str), features)
    elif source == "sampler":
        kind, arguments = Sampler, (NamedFunction.read(section, "sampler"), features)
    else:
        inputs = section.section("variables")
        frozen = {name: _distribution(inputs.section(name)) for name in inputs.entries}
        kind, arguments = Distributions, (frozen,)
    with section.blamed():
        return kind(*arguments)


def _distribution(section: Section) -> Any:
    from scipy import stats  # It takes a second to load, which a table of scenarios can save.

    families = {
        name: family
        for name, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    key = find_name("distribution", section.entries)
    if key is None:
        raise OvsError(
            f"{section.where()} needs the key 'distribution', as in "
            '{ distribution = "norm", loc = 150, scale = 20 }.'
        )
    written = section.require(key, str).strip()
    family = families.get(written.lower())
    if family is None:
        hint = did_you_mean(written, families)
        raise OvsError(f"{section.where()}: scipy.stats has no distribution {written!r}. {hint}")
    shapes = (family.shapes or "").replace(",", " ").split()
    placing = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    section = section.limited_to(["distribution", *shapes, *placing])
    given = [*shapes, *filter(section.__contains__, placing)]
    return family(**{name: section.require(name, float) for name in given})
