"""`minimize`, `Study` and `validate`: the loop that joins the driver, the store and the workers."""

from ovsjax.study.comparison import compare
from ovsjax.study.curve import Tradeoff
from ovsjax.study.findings import Validation
from ovsjax.study.measuring.ranking import Comparison
from ovsjax.study.optimize import maximize, minimize
from ovsjax.study.result import Result
from ovsjax.study.study import Study
from ovsjax.study.tradeoffs import tradeoff
from ovsjax.study.validation import validate

__all__ = [
    "Comparison",
    "Result",
    "Study",
    "Tradeoff",
    "Validation",
    "compare",
    "maximize",
    "minimize",
    "tradeoff",
    "validate",
]
