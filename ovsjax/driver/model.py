"""The model that an analysis may question, whichever method made the runs."""

from ovsjax.methods.answer import Evaluation
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.pooled import Pooled
from ovsjax.methods.pooled.queries import Assessment, Model, Optimum

__all__ = ["Assessment", "Evaluation", "Model", "Optimum", "model_of"]


def model_of(method: Method, situation: Situation) -> Model:
    """The pooled method's model of the runs, for an answer that came with none."""
    own = method if isinstance(method, Pooled) else Pooled(precision=method.precision)
    return own.model(situation, own.init(situation.problem), seed=0)
