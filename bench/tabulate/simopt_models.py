"""Replications of one of SimOpt's models, with the same random numbers at every point."""

import itertools
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bench.problems.simulators.table import Tabulated


def replicate(
    axes: Mapping[str, np.ndarray],
    replications: int,
    build: Callable[..., Any],
    outputs: Callable[[dict[str, Any]], dict[str, Any]],
) -> Tabulated:
    """The table over ``axes`` and a last axis of replications.

    Args:
        axes: The levels of each input.
        replications: The number of replications at each point.
        build: Takes the inputs by name, and gives the model.
        outputs: Takes the responses of one replication, and gives the outputs to store.
    """
    runs = []
    for point in itertools.product(*(levels.tolist() for levels in axes.values())):
        model = build(**dict(zip(axes, point, strict=True)))
        for replication in range(replications):
            # The models ask only for the methods of `random.Random`, which is faster than theirs.
            streams = [random.Random(replication * model.n_rngs + i) for i in range(model.n_rngs)]
            model.before_replicate(streams)
            runs.append(outputs(model.replicate()[0]))
    return Tabulated.of({**axes, "replication": np.arange(replications)}, runs)
