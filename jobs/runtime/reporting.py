"""Writes report.html, and the summary that MultiQC reads as custom content."""

import json
from collections.abc import Callable
from typing import Any

from siren_genomics.evaluation.report import page
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.output import Summary


def write(results: AnyPath, summary: Summary, parts: list[Callable[[Summary], list[page.Section]]]) -> None:
    sections = [section for part in parts for section in part(summary)]
    storage.write_bytes(results / "report.html", page.render(summary, sections))
    if "sample" in summary:
        storage.write_bytes(results / "siren_mqc.json", json.dumps(_for_multiqc(summary), indent=2).encode())


def _for_multiqc(summary: Summary) -> dict[str, Any]:
    values = {**summary["counts"], "usual_depth": summary["learnt"]["usual_depth"], "ti_tv": summary["ti_tv"]}
    shown = [
        "reads",
        "mapped_reads",
        "duplicate_reads",
        "usual_depth",
        "passing_snps",
        "passing_indels",
        "ti_tv",
    ]
    shown += ["passing_in_families", "ambiguous_events", "skipped_bases"]
    headers = {key: {"title": key.replace("_", " ").capitalize(), "format": "{:,.0f}"} for key in shown}
    return {
        "id": "siren",
        "format_version": 1,
        "section_name": "Siren",
        "description": "Alignments and calls. An ambiguous event is a variant whose copy is unknown.",
        "plot_type": "table",
        "pconfig": {"id": "siren_table", "title": "Siren"},
        "headers": headers | {"ti_tv": {"title": "Ti/Tv", "format": "{:.2f}"}},
        "data": {summary["sample"]: {key: values[key] for key in shown if values.get(key) is not None}},
    }
