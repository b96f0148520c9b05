"""What a method has worked out so far, and its form in bytes."""

import io
import zipfile
from typing import Any, NamedTuple

import jax
import numpy as np

from ovsjax.methods.base import Method
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points

RENAMED = (".barred.", ".ruled_out.")
"""A field of the methods' memories as snapshots of store format 1 name it, and as it is now."""


class Trace(NamedTuple):
    """Each change of the best ``x``: the runs asked by then, that ``x``, and its objective."""

    runs: np.ndarray
    x: np.ndarray
    cost: np.ndarray

    def noting(self, runs: int, x: np.ndarray, cost: float) -> "Trace":
        """This trace with one more entry, unless ``x`` is unchanged and ``runs`` grew under 5 %."""
        if len(self.runs) and (self.x[-1] == x).all() and runs < 1.05 * self.runs[-1]:
            return self
        return Trace(np.append(self.runs, runs), np.vstack([self.x, x]), np.append(self.cost, cost))


class Plan(NamedTuple):
    """All of a study's state that cannot be rebuilt from its runs.

    Attributes:
        memory: The method's own pytree of arrays.
        queue: The questions that it chose when it last planned.
        start: The id of the run that the first of those becomes.
        trace: The course of the best ``x``.
        dry: Whether no new question could be found, which ends the study.
    """

    memory: Any
    queue: Points
    start: np.ndarray
    trace: Trace
    dry: np.ndarray

    @classmethod
    def blank(cls, problem: Problem, method: Method) -> "Plan":
        """The plan before any run."""
        queue = Points.empty(problem)
        trace = Trace(np.zeros(0, int), queue.x, np.zeros(0))
        return cls(method.init(problem), queue, np.array(0), trace, np.array(False))

    def waiting(self, runs: int) -> Points:
        """The questions still queued once ``runs`` have been asked."""
        return self.queue.take(slice(runs - int(self.start), None))

    def keeping(self, runs: int, kept: np.ndarray) -> "Plan":
        """This plan with only those of the `waiting` questions that ``kept`` marks."""
        if kept.all():
            return self
        return self._replace(queue=self.waiting(runs).take(kept), start=np.array(runs))


def to_bytes(plan: Plan, method: Method) -> bytes:
    """``plan`` as an ``.npz`` archive of plain arrays."""
    names, leaves, _ = _flatten(plan, method)
    buffer = io.BytesIO()
    # Whole numbers beyond 64 bits are Python objects, and are stored as text.
    plain = [leaf.astype(str) if leaf.dtype == object else leaf for leaf in map(np.asarray, leaves)]
    np.savez(buffer, np.array(names), *plain, allow_pickle=False)
    return buffer.getvalue()


def from_bytes(data: bytes, blank: Plan, method: Method) -> Plan | None:
    """The plan in ``data``, or ``None`` if it is damaged or for inputs of other shapes.

    Arrays are found by name. One that an earlier release did not store starts as in ``blank``.
    """
    names, defaults, structure = _flatten(blank, method)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            labels, *arrays = (archive[f"arr_{i}"] for i in range(len(archive.files)))
        stored = {n.replace(*RENAMED): a for n, a in zip(labels.tolist(), arrays, strict=True)}
    except (ValueError, OSError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    for name in names:  # Questions that were stored without a level are of the dearest.
        owner = name.removesuffix(".level")
        if owner != name and f"{owner}.xi.ids" in stored:
            stored.setdefault(name, np.zeros(len(stored[f"{owner}.xi.ids"]), int))
    leaves = [stored.get(name, default) for name, default in zip(names, defaults, strict=True)]
    outline = [name for name in names if not name.startswith(f"{method.name}.memory")]
    if not stored.keys() >= set(outline) or any(
        np.shape(leaf)[1:] != np.shape(default)[1:]
        for leaf, default in zip(leaves, defaults, strict=True)
    ):
        return None
    whole = np.vectorize(int, otypes=[object])
    leaves = [
        whole(leaf) if np.asarray(default).dtype == object else leaf
        for leaf, default in zip(leaves, defaults, strict=True)
    ]
    return jax.tree.unflatten(structure, leaves)


def _flatten(plan: Plan, method: Method) -> tuple[list[str], list[np.ndarray], Any]:
    pairs, structure = jax.tree.flatten_with_path(plan)
    names = [method.name + jax.tree_util.keystr(path) for path, _ in pairs]
    return names, [leaf for _, leaf in pairs], structure
