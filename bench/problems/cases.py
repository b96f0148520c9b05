"""The problems with named outputs, by name. Each module is imported only when it is asked for."""

import functools
import importlib

from bench.problems.case import Case

_BUILDERS: dict[str, tuple[str, str, *tuple[int, ...]]] = {
    "reactor": ("designs", "reactor"),
    "pipeline": ("designs", "pipeline"),
    "feeder": ("networks", "power_feeder"),
    "water": ("networks", "water_network"),
    "battery-6": ("battery", "by_level", 6),
    "battery-24": ("battery", "by_level", 24),
    "battery-24-flow": ("battery", "by_flow"),
    "battery-24-dates": ("battery", "by_date"),
    "battery-24-bill": ("battery", "by_level", 24),
    "battery-168": ("battery", "by_level", 168),
    "pump": ("pump", "pump_schedule"),
    "modes": ("plans", "modes"),
    "day-ahead": ("plans", "day_ahead"),
}


@functools.cache
def load(name: str) -> Case:
    module, function, *arguments = _BUILDERS[name]
    return getattr(importlib.import_module(f"bench.problems.{module}"), function)(*arguments)
