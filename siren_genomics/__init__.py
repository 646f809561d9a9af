"""Siren's public Python API; docs/python.md describes it. All other packages are internal."""

from genomeio.errors import SirenError
from jobs.api import align, call, index, run
from jobs.options import Options
from jobs.version import VERSION

__version__ = VERSION
__all__ = ["Options", "SirenError", "__version__", "align", "call", "index", "run"]
