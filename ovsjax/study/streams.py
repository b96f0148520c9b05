"""The independent random streams that come from one seed."""

from enum import IntEnum

import numpy as np

from ovsjax.simulators.context import RunInfo

# A run's seed is positive and fits a signed 32-bit integer, which any simulator can take.
MAX_RUN_SEED = 2**31 - 2


class Stream(IntEnum):
    """The numbers are fixed for good: a stored study goes on with the streams that it began on."""

    START = 0
    ASK = 1
    TELL = 2
    RECOMMEND = 3
    VALIDATION = 4
    CONTROL = 5
    RUN = 6
    VALIDATION_RUN = 7


def seeds(seed: int, stream: Stream, step: int = 0) -> np.random.SeedSequence:
    """The entropy for one step of one stream."""
    return np.random.SeedSequence(seed, spawn_key=(int(stream), step))


def run_info(
    seed: int, run_id: int, validation_seed: int | None = None, *, fidelity: str | None = None
) -> RunInfo:
    """The identity of a run of the study with this ``seed``, or of one of its validations."""
    stream = [Stream.RUN] if validation_seed is None else [Stream.VALIDATION_RUN, validation_seed]
    entropy = np.random.SeedSequence(seed, spawn_key=(*map(int, stream), run_id))
    own_seed = 1 + int(entropy.generate_state(1, np.uint64)[0]) % MAX_RUN_SEED
    return RunInfo(run_id, own_seed, fidelity)
