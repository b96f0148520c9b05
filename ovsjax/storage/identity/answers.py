"""The answer and the validations that a store keeps, each stamped with its prices and limits."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from ovsjax.problem import Run
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.sqlite.records import Transaction

Summary = dict[str, Any]

# Room for every set of prices and limits that somebody compares, without endless growth.
MAX_VALIDATIONS = 50


def put_answer(stored: Transaction, summary: Summary, terms: Terms, runs: Sequence[Run]) -> None:
    """Keep the summary of a result that was made from ``runs``, unless the store has just that."""
    stored.update("answer", summary)
    stored.update("answer_stamp", terms.stamp(runs))


def fingerprint(terms: Terms, runs: Sequence[Run], settings: Any) -> str:
    """The key of a saved answer. It changes with anything that the answer rests on.

    Args:
        terms: The problem's formulas, limits and other terms.
        runs: Every run, with its cost under those terms.
        settings: Plain data: the study's definition, with its seed, and the method's options.
    """
    digest = hashlib.sha256(json.dumps([settings, terms.stamp(runs)], sort_keys=True).encode())
    for run in runs:
        told = [run.x, run.y, run.xi, run.fidelity, run.from_history, run.status]
        # A cost that a formula derives is in the stamp, rounded since machines differ.
        digest.update(json.dumps([told, run.outputs or run.cost], sort_keys=True).encode())
    return digest.hexdigest()


def policy_identity(answer: Summary) -> str:
    """A digest that tells the policy of the result with this summary from its study's others.

    A policy is a search on a model, and cannot be compared. Other runs, options or releases give
    another model, which shows in the model's own figures.
    """
    figures = [f"{value:.6g}" for value in (answer["cost"], *answer["interval"]) if value]
    parts = [answer["x"], answer["runs"], figures]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def put_validation(
    stored: Transaction, summary: Summary, terms: Terms, runs: Sequence[Run], policy: str
) -> None:
    """Keep the summary of a validation of the ``policy`` that was made from ``runs``."""
    record = {"stamp": terms.stamp(runs), "summary": summary, "policy": policy}
    stored.put("validations", [*stored.get("validations", []), record][-MAX_VALIDATIONS:])
    answer = stored.get("answer")
    if answer and terms.hold_for(stored.get("answer_stamp", None), runs):
        latest = latest_validation(stored.get("validations"), answer, terms, runs)
        stored.put("answer", answer | {"validation": latest})


def put_finding(
    stored: Transaction, kind: str, key: str, summary: Summary, terms: Terms, runs: Sequence[Run]
) -> None:
    """Keep the summary of a measurement of one or more policies, such as a paired comparison.

    Its runs are kept apart, by their inputs (`Transaction.put_validation`), so that policies which
    ask the same question share them.

    Args:
        stored: A transaction that may write.
        kind: What was measured, such as ``"validation"`` or ``"comparison"``.
        key: Any text that identifies the policies. It replaces an earlier summary with that key.
        summary: Plain data.
        terms: The prices and limits under which it was measured.
        runs: The study's runs at the time, with their costs under those terms.
    """
    stored.put_finding(kind, key, {"stamp": terms.stamp(runs), "summary": summary})


def current_findings(
    stored: Transaction, kind: str, terms: Terms, runs: Sequence[Run]
) -> dict[str, Summary]:
    """The summaries of `put_finding` that hold under these terms, by key, with the latest last."""
    return {
        key: record["summary"]
        for key, record in stored.findings(kind).items()
        if terms.hold_for(record["stamp"], runs)
    }


def latest_validation(
    records: Sequence[dict[str, Any]], answer: Summary, terms: Terms, runs: Sequence[Run]
) -> Summary | None:
    """The summary of the last of these validations of the ``answer``'s policy, under these terms.

    A record of format 2 does not name its policy. It counts, with a note, if it was of the same
    ``x`` after the same runs.
    """
    for record in reversed(records):
        stamp, summary = record["stamp"], record["summary"]
        same_runs = stamp["runs"] - len(stamp["pending"]) == answer["runs"]
        if not (same_runs and summary["x"] == answer["x"] and terms.hold_for(stamp, runs)):
            continue
        if "policy" not in record:
            note = "It measured the policy that an earlier release made of these runs."
            return summary | {"notes": [*summary["notes"], note]}
        if record["policy"] == policy_identity(answer):
            return summary
    return None
