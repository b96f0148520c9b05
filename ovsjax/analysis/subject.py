"""What an analysis or a report needs of a study's result."""

from typing import Any, Protocol, runtime_checkable

from ovsjax.driver import Recommendation, State
from ovsjax.problem.runs import Run, Values


@runtime_checkable
class Subject(Protocol):
    """The parts of a `Result` that are analysed and reported. See there for their meanings."""

    @property
    def state(self) -> State: ...
    @property
    def recommendation(self) -> Recommendation: ...
    @property
    def seed(self) -> int: ...
    @property
    def stop_reason(self) -> str | None: ...
    @property
    def x(self) -> Values: ...
    @property
    def interval(self) -> tuple[float, float]: ...
    @property
    def runs(self) -> tuple[Run, ...]: ...
    def summary(self) -> dict[str, Any]: ...
