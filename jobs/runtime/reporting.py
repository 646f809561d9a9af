"""Writing report.html, and the summary that MultiQC reads as custom content."""

import json
from typing import Any

from siren_genomics.evaluation.report import page
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.summary import ReportPart, Summary

_MULTIQC_TITLES = {
    "reads": "Reads",
    "mapped_reads": "Mapped reads",
    "duplicate_reads": "Duplicate reads",
    "usual_depth": "Median depth",
    "passing_snps": "Passing SNPs",
    "passing_indels": "Passing indels",
    "ti_tv": "Ti/Tv",
    "passing_in_families": "Passing in paralog groups",
    "ambiguous_events": "Ambiguous events",
    "skipped_bases": "Skipped bases",
}


def write_reports(results: AnyPath, summary: Summary, parts: list[ReportPart]) -> None:
    """Write the report; and, for a job that has called a sample, the file for MultiQC."""
    sections = [section for part in parts for section in part(summary)]
    storage.write_bytes(results / "report.html", page.render(summary, sections))
    if "sample" in summary:
        text = json.dumps(_for_multiqc(summary), indent=2)
        storage.write_bytes(results / "siren_mqc.json", text.encode())


def _for_multiqc(summary: Summary) -> dict[str, Any]:
    values = {
        **summary["counts"],
        "usual_depth": summary["learnt"]["usual_depth"],
        "ti_tv": summary["ti_tv"],
    }
    known = {key: values[key] for key in _MULTIQC_TITLES if values.get(key) is not None}
    headers = {key: {"title": title, "format": "{:,.0f}"} for key, title in _MULTIQC_TITLES.items()}
    headers["ti_tv"]["format"] = "{:.2f}"
    return {
        "id": "siren",
        "format_version": 1,
        "section_name": "Siren",
        "description": (
            "Alignments and calls. An ambiguous event is a variant whose copy is unknown."
        ),
        "plot_type": "table",
        "pconfig": {"id": "siren_table", "title": "Siren"},
        "headers": headers,
        "data": {summary["sample"]: known},
    }
