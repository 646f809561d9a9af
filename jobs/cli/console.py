"""What the command prints: log lines, the closing summary, and errors."""

import io
import logging
import sys
import time
from typing import TYPE_CHECKING, Any

from siren_genomics.evaluation.report.page import shown

if TYPE_CHECKING:
    from siren_genomics.siren.lookup import Match


class _StandardError(logging.Handler):
    """Looks the stream up each time, as a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"{time.strftime('%H:%M:%S')} {kind}{record.getMessage()}", file=sys.stderr, flush=True)


def set_up() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names are printed in any locale
    log = logging.getLogger("siren")
    log.handlers, log.propagate = [_StandardError()], False
    log.setLevel(logging.INFO)
    logging.getLogger().addHandler(logging.NullHandler())  # or py4j's complaints would be printed


def show_error(error: object) -> None:
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(error))
    print(f"siren: error: {text}", file=sys.stderr)


def show_summary(summary: dict[str, Any], directory: str) -> None:
    print(f"siren {summary['command']} finished in {summary['seconds']['total']:.1f} s")
    for name, count in summary["counts"].items():
        print(f"  {name.replace('_', ' '):<28}{count:>14,}")
    for table in (_calls(summary), _alignments(summary), _agreement(summary), _overlaps(summary)):
        _show_table(table)
    print(f"in {directory}: {', '.join([*summary['outputs'], 'summary.json'])}")


def _show_table(rows: list[list[Any]]) -> None:
    """The first row names the columns."""
    cells = [["-" if cell is None else shown(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    if rows[1:]:
        lines = (
            "  " + label.ljust(first) + "".join(c.rjust(w + 2) for c, w in zip(rest, widths, strict=True))
            for label, *rest in cells
        )
        print("", *lines, "", sep="\n")


def _calls(summary: dict[str, Any]) -> list[list[Any]]:
    rows: list[list[Any]] = [["against the truth", "found", "false", "missed", "precision", "recall"]]
    if strata := summary.get("strata"):
        scores = {
            f"{name} {label}": strata[name][label.lower()]
            for name in ("unique", "similar")
            for label in ("SNPs", "indels")
        }
        scores |= {"all": strata["all"]["all"], "detected, in similar": strata["similar"]["all"]["detected"]}
        rows += [
            [name, *(score[key] for key in ("tp", "fp", "fn", "precision", "recall"))]
            for name, score in scores.items()
        ]
    return rows


def _alignments(summary: dict[str, Any]) -> list[list[Any]]:
    names = "all", "unique", "similar"
    found = summary.get("aligners", {}).items()
    return [
        ["wrong reads", *names],
        *([label, *(own["strata"][name]["wrong"] for name in names)] for label, own in found),
    ]


def _agreement(summary: dict[str, Any]) -> list[list[Any]]:
    names = "all", "unique", "similar"
    pairs = summary.get("agreement", [])
    return [
        ["reads put apart", *names],
        *([", ".join(pair["files"]), *(pair["strata"][name]["apart"] for name in names)] for pair in pairs),
    ]


def _overlaps(summary: dict[str, Any]) -> list[list[Any]]:
    found = summary.get("overlaps", {}).items()
    return [
        ["list", "bases", "in similar regions"],
        *([label, own["bases"], own["shared_bases"]] for label, own in found),
    ]


def show_copies(contig: str, matches: "list[Match]") -> None:
    print("#locus", "copy", "strand", "bases", "family", sep="\t")
    for m in matches:
        here, there = f"{contig}:{m.start + 1}-{m.end}", f"{m.contig}:{m.copy_start + 1}-{m.copy_end}"
        print(here, there, "+-"[m.reverse], m.end - m.start, f"family_{m.family}", sep="\t")
