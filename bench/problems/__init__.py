"""The benchmark problems, with the exact answers that a study is scored against.

`case` is their one interface, and `registry` names them.
"""

import functools

import numpy as np

from bench.problems import registry
from bench.problems.case import Case, Simulator

__all__ = ["Case", "Simulator", "load", "simulator"]


def load(name: str, seed: int = 0) -> Case:
    """The problem of this name, which is the same for a study of any seed."""
    return registry.load(name)


def simulator(case: Case, seed: int, *, stream: int = 0) -> Simulator:
    """What a method gets to call: the true outputs, with the problem's noise or faults."""
    return functools.partial(case.run, np.random.default_rng([seed, stream, *b"noise"]))
