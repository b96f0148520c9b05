"""The commands that read a store, and answer at once because they need no JAX."""

import argparse
import io
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ovsjax import display
from ovsjax.cli.arguments import Commands, add_command
from ovsjax.cli.output import Listing, Reply
from ovsjax.cli.studies import spare_path, started_study, stored_contents
from ovsjax.problem.options.fidelities import DECIMALS
from ovsjax.storage.exchange.export import write_csv
from ovsjax.storage.sqlite import database
from ovsjax.storage.store import Contents, Store
from ovsjax.studyfile import StudyFile

_IDS_SHOWN = 12


def add_commands(commands: Commands) -> None:
    """Add ``status`` and ``export``."""
    parser = add_command(commands, status)
    parser.add_argument(
        "--refresh", action="store_true", help="first work out the answer from all runs so far"
    )
    parser = add_command(commands, export)
    parser.add_argument("--out", type=Path, metavar="CSV", help="(default: standard output)")


def status(arguments: argparse.Namespace) -> Reply:
    """Show how far a study is, and its last answer.

    It only reads the store, so it is quick, and safe while the study runs. STUDY may also be
    the store itself; the answer is then the last one stored, under the prices of that time.
    """
    if database.is_store(path := Path(arguments.study).resolve()) and not arguments.refresh:
        stored = Store(path).status()
    else:
        file = StudyFile(arguments.study)
        path, stored = file.store, _contents_of(file, refresh=arguments.refresh)
    facts = _facts(stored)
    rows = [*_answer_rows(facts), *_run_rows(facts, stored), ("store", str(path))]
    return Reply(facts, str(Listing("Study", rows)))


def export(arguments: argparse.Namespace) -> Reply:
    """Write every run as CSV.

    The file is safe to open in a spreadsheet, and can be the history of another study.
    STUDY may also be the store itself.
    """
    is_store = database.is_store(Path(arguments.study).resolve())
    file = None if is_store else StudyFile(arguments.study)
    stored = stored_contents(file) if file else Store(arguments.study).status()
    if arguments.out:
        out = spare_path(file, arguments.out) if file else arguments.out
        write_csv(stored.runs, stored.names, out)
        return Reply.written(arguments.out)
    table = io.StringIO()
    write_csv(stored.runs, stored.names, table)
    return Reply({"runs": [asdict(run) for run in stored.runs]}, table.getvalue())


def _contents_of(file: StudyFile, *, refresh: bool) -> Contents:
    result = started_study(file).result(upgrade=True) if refresh else None
    if result is not None and result.store is None:  # It rests on history alone.
        return replace(
            Store(file.store).status(), budget=0, runs=result.runs, answer=result.summary()
        )
    if Store.exists(file.store):
        return stored_contents(file)
    return Contents("", file.seed, file.maximize, file.budget, names=(), runs=(), answer=None)


def _facts(stored: Contents) -> dict[str, Any]:
    """The last answer beside today's counts. It rests on ``answer_runs`` of the ``runs``."""
    statuses = Counter(run.status for run in stored.runs)
    finished = statuses["ok"] + statuses["failed"]
    history = sum(run.from_history for run in stored.runs)
    answer = stored.answer or {}
    current = answer.get("runs") == len(stored.runs) and answer.get("budget") == stored.budget
    cheapest = min(stored.fidelities.values(), default=1)
    spent = round(stored.budget - stored.spent, DECIMALS) < cheapest and not statuses["pending"]
    return {
        **{key: answer.get(key) for key in ("x", "cost", "interval", "exact")},
        **{
            key: answer[key]
            for key in ("policy_cost", "policy_interval", "saving")
            if key in answer
        },
        "warnings": answer.get("warnings", []) if current else [],
        "feasible": answer.get("feasible", True) if answer else None,
        "reliability": answer.get("reliability"),
        "at_fault": answer.get("at_fault", []),
        "validation": answer.get("validation"),
        "outdated": stored.outdated,
        "answer_runs": answer.get("runs"),
        "runs": finished,
        "failed": statuses["failed"],
        "history": history,
        "pending": statuses["pending"],
        "budget": stored.budget,
        "spent": stored.spent,
        "method": stored.method or None,
        "maximize": stored.maximize,
        "stop_reason": answer["stop_reason"] if current else "budget" if spent else None,
        "notes": answer["notes"] if current else [],
    }


def _answer_rows(facts: dict[str, Any]) -> display.Rows:
    refresh = "`ovsjax status --refresh` works it out from all"
    if facts["outdated"]:
        changed = "prices or limits have changed, or another part of the problem"
        return [("answer", f"{changed}; {refresh} runs, with no new run")]
    if facts["x"] is None:
        answerable = facts["runs"] > facts["failed"]
        return [("answer", f"none yet; {refresh} runs so far" if answerable else "none yet")]
    rows = display.feasibility_rows(facts)
    rows += display.result_rows(facts)
    rows += display.reliability_rows(facts)
    if facts["answer_runs"] != facts["runs"]:
        rows.append(("answer", f"from {facts['answer_runs']} runs; {refresh} {facts['runs']}"))
    return rows + display.remark_rows(facts)


def _run_rows(facts: dict[str, Any], stored: Contents) -> display.Rows:
    among = {"failed": facts["failed"], "from history": facts["history"]}
    rows = [
        ("runs", display.tally(facts["runs"], among)),
        ("budget", f"{facts['spent']:g} of {facts['budget']} spent"),
    ]
    if levels := list(stored.fidelities):
        made = Counter(run.fidelity or levels[0] for run in stored.runs if run.status != "pending")
        rows.append(("fidelities", ", ".join(f"{made[name]} {name}" for name in levels)))
    if out := [str(run.id) for run in stored.runs if run.status == "pending"]:
        more = f" and {len(out) - _IDS_SHOWN} more" if len(out) > _IDS_SHOWN else ""
        rows.append(("ids out", ", ".join(out[:_IDS_SHOWN]) + more))
    if failures := [run for run in stored.runs if run.status == "failed"]:
        lines = str(failures[-1].reason).splitlines()
        gist = " ... ".join(dict.fromkeys(lines[:1] + lines[-1:]))
        rows.append(("last failure", f"run {failures[-1].id}: {gist}"))
    if stored.method:
        rows += [("method", stored.method), ("stopped", facts["stop_reason"] or "not yet")]
    return rows
