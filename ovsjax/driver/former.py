"""The model that an analysis may question about decisions that were not recommended."""

from ovsjax.driver.protocol import State
from ovsjax.methods.former.queries import Model

__all__ = ["Model", "model_of"]


def model_of(state: State) -> Model:
    """One surrogate of all the runs of ``state``, whichever method made them."""
    return Model(state.method, state.situation, state.plan.memory)
