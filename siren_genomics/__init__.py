"""Siren's public Python API; docs/python.md describes it. All other packages are internal."""

from aligner.smith_waterman import LocalAlignment, Scoring, smith_waterman
from genomeio.errors import SirenError
from jobs.api import align, call, index, repair, run
from jobs.options import Options
from jobs.version import VERSION

__version__ = VERSION
__all__ = [
    "LocalAlignment",
    "Options",
    "Scoring",
    "SirenError",
    "__version__",
    "align",
    "call",
    "index",
    "repair",
    "run",
    "smith_waterman",
]
