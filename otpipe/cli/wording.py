"""Summaries and estimates as lines of text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rich.filesize import decimal

from otpipe.batch.displays import duration

if TYPE_CHECKING:
    from otpipe.batch.estimate import Estimate

MOST_FAILURES_SHOWN = 10
BEYOND_REACH = "the solver can prove no more. Ask for less, with a larger --rtol or with --eps."


def status_lines(facts: Mapping[str, Any]) -> list[str]:
    state = facts["state"] + (f", by {facts['holder']}" if facts["holder"] else "")
    if facts["state"] == "preparing":
        return _table([("State", state)])
    tiles = facts["tiles"]
    finished = f"{tiles['total'] - tiles['unfinished']:,} of {tiles['total']:,} finished"
    damaged = f", {tiles['damaged']:,} damaged (see `otpipe verify`)" if tiles["damaged"] else ""
    rows = [("State", state), *_counts(facts), ("Tiles", finished + damaged)]
    return _table([*rows, ("Solving time", duration(facts["seconds"]))]) + _failures(facts)


def outcome_lines(facts: Mapping[str, Any], seconds: float, place: str) -> list[str]:
    findings = facts.get("findings", {}).items()
    lines = _table([*_counts(facts), *findings, ("Time", duration(seconds)), ("Result", place)])
    lines += _failures(facts)
    if facts["not_converged"]:
        lines.append(f"The {facts['unit']} that did not converge keep valid brackets.")
    if facts["not_converged"] and facts["is_limited"]:
        lines.append("To solve those again, raise --max-iter or --max-seconds.")
    elif facts["not_converged"]:
        lines.append(f"No limit stopped them: {BEYOND_REACH}")
    if facts["failed"]:
        lines.append("To solve those that failed again, add --retry.")
    return lines


def estimate_lines(estimate: Estimate) -> list[str]:
    times = [("Time for each", "unknown, since this machine has too little memory to solve one")]
    if not math.isnan(seconds := estimate.core_seconds):
        each, hours = estimate.seconds_each, seconds / 3600
        shown = duration(each) if each >= 0.9995 else f"{1000 * each:.3g} ms"
        total = f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}"
        times = [
            ("Time for each", f"{shown}, judged from {estimate.sampled:,} solved here"),
            ("Core-hours", f"{total} ({duration(seconds)} on one core)"),
        ]
    of_plans = f", of which the plans take {decimal(estimate.plan_bytes)}" * bool(
        estimate.plan_bytes
    )
    return [
        "Dry run: these are estimates, and nothing was written.",
        *_table(
            [
                (estimate.unit.capitalize(), f"{estimate.total:,} in {estimate.tiles:,} tiles"),
                ("To solve", f"{estimate.to_solve:,}"),
                *times,
                ("Memory", f"{decimal(estimate.worker_bytes)} for each worker"),
                ("Store size", decimal(estimate.store_bytes) + of_plans),
            ]
        ),
        *filter(None, [estimate.shortage]),
    ]


def _table(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{label + ':':<16}{text}" for label, text in rows]


def _counts(facts: Mapping[str, Any]) -> list[tuple[str, str]]:
    shown = {facts["unit"]: facts["total"], "converged": facts["converged"]}
    shown |= {key: facts[key] for key in ("not_converged", "failed", "pending") if facts[key]}
    rows = [(key.replace("_", " ").capitalize(), f"{count:,}") for key, count in shown.items()]
    if facts["converged"] or facts["not_converged"]:
        widest = f"{facts['widest_relative']:.2%} of the cost; {facts['widest']:.3g} in its units"
        rows.append(("Widest bracket", widest))
    if skipped := sum(map(len, facts["skipped"].values())):
        rows.append(("Skipped", f"{skipped:,} invalid measures; `status --json` says why"))
    return rows


def _failures(facts: Mapping[str, Any]) -> list[str]:
    lines = [f"Failed: {each['name']}: {each['reason']}" for each in facts["failures"]]
    if others := facts["failed"] - len(lines):
        lines.append(f"`status --all-failures` lists the other {others:,}.")
    return lines
