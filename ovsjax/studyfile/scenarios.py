"""The ``[scenarios]`` section of a study file."""

from collections.abc import Collection
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Distributions, Sampler, Table
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.studyfile.functions import NamedFunction
from ovsjax.studyfile.section import Section
from ovsjax.tables import find_name, read_scenarios

_OPTIONS = {
    "file": ("weights", "features", "text", "encoding", "decimal"),
    "columns": ("weights", "features"),
    "sampler": ("features",),
    "variables": (),
}


def build_scenarios(section: Section, expect: Collection[str]) -> Scenarios:
    """The source of scenarios. ``expect`` holds the names that the rest of the file uses."""
    source = section.one_of(*_OPTIONS)
    for key in section.entries.keys() - {source, *_OPTIONS[source]}:
        raise OvsError(f"{section.where(key)} does not go with {source!r}. Remove it.")
    features = section.texts("features") if "features" in section else None
    kind: type[Scenarios]
    arguments: tuple[Any, ...]
    if source == "file":
        kind = Table
        arguments = read_scenarios(
            section.file(section.require("file", str)),
            weights=section.get("weights", str),
            features=features,
            text=section.texts("text"),
            expect=expect,
            encoding=section.get("encoding", str),
            decimal=section.get("decimal", str),
        )
    elif source == "columns":
        columns = section.require("columns", dict)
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
