"""A job's summary.json, which is collected while its stages run."""

import os
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from siren_genomics.genomeio import simd
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.version import VERSION

Summary = dict[str, Any]
ReportPart = Callable[[Summary], list[Any]]  # gives sections of report.html
# Programs read the times of these stages under their first names.
_RELEASED_STAGE_NAMES = {
    "learn errors (BQSR)": "learn errors",
    "plan paralog groups": "plan families",
    "call paralog groups": "call families",
}


class SummaryBuilder:
    """What stages tell the user. They only add to it; what later stages need, they return."""

    def __init__(self) -> None:
        self.counts: dict[str, Any] = {}
        self.facts: Summary = {}  # further top-level keys
        self.warnings: list[str] = []
        self.report_parts: list[ReportPart] = []
        self.seconds: dict[str, float] = {}  # by stage
        self.task_seconds: dict[str, list[float]] = defaultdict(list)  # likewise
        self.tasks_finished_before = 0
        self._began = time.monotonic()

    def add_seconds(self, stage: str, seconds: float) -> None:
        self.seconds[stage] = round(self.seconds.get(stage, 0) + seconds, 2)

    def build(self, request: Request) -> Summary:
        """Return the summary as it stands now."""
        options = {
            declared.name: str(value) if isinstance(value, os.PathLike) else value
            for declared, value in request.option_items
        }
        total_seconds = round(time.monotonic() - self._began, 2)
        task_seconds = {stage: _spread(each) for stage, each in self.task_seconds.items()}
        return {
            "format": "siren summary",
            "format_version": 1,
            "version": VERSION,
            "command": request.command,
            "inputs": [str(path) for path in request.inputs],
            "options": options,
            "vector_level": simd.level(),
            **self.facts,
            "counts": self.counts,
            "warnings": self.warnings,
            "tasks_finished_before": self.tasks_finished_before,
            "seconds": {**self.seconds, "total": total_seconds},
            "task_seconds": task_seconds,
        }


def with_released_names(summary: Summary) -> Summary:
    """Return the summary as it is stored, with each stage under the name that programs know."""
    stored = dict(summary)
    for key in ("seconds", "task_seconds"):
        stored[key] = {
            _RELEASED_STAGE_NAMES.get(stage, stage): times for stage, times in summary[key].items()
        }
    return stored


def _spread(seconds: list[float]) -> dict[str, float]:
    return {
        "tasks": len(seconds),
        "median": round(statistics.median(seconds), 2),
        "longest": round(max(seconds), 2),
    }
