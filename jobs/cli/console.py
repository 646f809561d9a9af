"""What the command prints: log lines, the closing summary, and errors."""

import io
import logging
import sys
import time
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from siren_genomics.evaluation.report.page import shown
from siren_genomics.jobs.runtime.summary import Summary

Row = list[Any]
_STRATA = ("all", "unique", "similar")
_UNWRAPPED = 10_000  # columns: scripts read the tables too, so no line is folded or cut


class _StandardError(logging.Handler):
    """Writes to whatever `sys.stderr` is at the time, as a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        clock = time.strftime("%H:%M:%S")
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"{clock} {kind}{record.getMessage()}", file=sys.stderr, flush=True)


def set_up() -> None:
    """Send Siren's log, and no other, to standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names are printed in any locale
    log = logging.getLogger("siren")
    log.handlers = [_StandardError()]
    log.propagate = False
    log.setLevel(logging.INFO)
    logging.getLogger().addHandler(logging.NullHandler())  # or py4j's complaints would be printed


def show_error(message: str) -> None:
    letters = (letter if letter.isprintable() or letter == "\n" else "?" for letter in message)
    print(f"siren: error: {''.join(letters)}", file=sys.stderr)


def show_summary(summary: Summary, directory: str | None) -> None:
    """Print a finished job's counts, any scores, and the names of its outputs."""
    print(f"siren {summary['command']} finished in {summary['seconds']['total']:.1f} s")
    counts = [[name.replace("_", " "), count] for name, count in summary["counts"].items()]
    _show_table(None, counts)
    call_columns = ["against the truth", "found", "false", "missed", "precision", "recall"]
    _show_table(call_columns, _call_rows(summary))
    _show_table(["wrong reads", *_STRATA], _aligner_rows(summary))
    _show_table(["reads put apart", *_STRATA], _agreement_rows(summary))
    _show_table(["list", "bases", "in similar regions"], _overlap_rows(summary))
    outputs = [*summary["outputs"], "summary.json"]
    if directory:
        print(f"in {directory}: {', '.join(outputs)}")


def _show_table(columns: list[str] | None, rows: list[Row]) -> None:
    """Print rows of a label and some numbers. A table with named columns is set apart."""
    if not rows:
        return
    label, *measures = columns or [""] * len(rows[0])
    table = Table(label, box=None, pad_edge=False, show_header=bool(columns))
    for measure in measures:
        table.add_column(measure, justify="right")
    for row in rows:
        # As Text, a user's file name is never read as markup.
        table.add_row(*(Text("-" if cell is None else shown(cell)) for cell in row))
    if columns:
        print()
    Console(width=_UNWRAPPED).print(Padding.indent(table, 2))
    if columns:
        print()


def _call_rows(summary: Summary) -> list[Row]:
    strata = summary.get("strata")
    if not strata:
        return []
    scores = {}
    for stratum in ("unique", "similar"):
        scores[f"{stratum} SNPs"] = strata[stratum]["snps"]
        scores[f"{stratum} indels"] = strata[stratum]["indels"]
    scores["all"] = strata["all"]["all"]
    scores["detected, in similar"] = strata["similar"]["all"]["detected"]
    if len(structural := summary.get("structural", {})) > 1:
        scores["structural"] = structural["all"]
    keys = ("tp", "fp", "fn", "precision", "recall")
    return [[label, *(score[key] for key in keys)] for label, score in scores.items()]


def _aligner_rows(summary: Summary) -> list[Row]:
    return [
        [label, *_by_stratum(errors, "wrong")]
        for label, errors in summary.get("aligners", {}).items()
    ]


def _agreement_rows(summary: Summary) -> list[Row]:
    return [
        [", ".join(pair["files"]), *_by_stratum(pair, "apart")]
        for pair in summary.get("agreement", [])
    ]


def _overlap_rows(summary: Summary) -> list[Row]:
    return [
        [label, overlap["bases"], overlap["shared_bases"]]
        for label, overlap in summary.get("overlaps", {}).items()
    ]


def _by_stratum(figures: Summary, key: str) -> Row:
    return [figures["strata"][stratum][key] for stratum in _STRATA]
