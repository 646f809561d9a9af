"""What the command prints: log lines, the closing summary, and errors."""

import logging
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from siren.lookup import Match


class _StandardError(logging.Handler):
    """Looks the stream up each time, as a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"{time.strftime('%H:%M:%S')} {kind}{record.getMessage()}", file=sys.stderr, flush=True)


def show_log() -> None:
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
    if comparison := summary.get("comparison"):
        line = "  {:<28}{:>7}{:>7}{:>7}{:>11}{:>8}".format
        print("\n" + line("against the truth", "found", "false", "missed", "precision", "recall"))
        for kind, row in comparison.items():
            print(
                line(kind, row["tp"], row["fp"], row["fn"], f"{row['precision']:.3f}", f"{row['recall']:.3f}")
            )
        print()
    print(f"in {directory}: {', '.join([*summary['outputs'], 'summary.json'])}")


def show_copies(contig: str, matches: "list[Match]") -> None:
    print("#locus", "copy", "strand", "bases", "family", sep="\t")
    for m in matches:
        here, there = f"{contig}:{m.start + 1}-{m.end}", f"{m.contig}:{m.copy_start + 1}-{m.copy_end}"
        print(here, there, "+-"[m.reverse], m.end - m.start, f"family_{m.family}", sep="\t")
