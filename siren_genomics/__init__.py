"""Siren's public Python API, which docs/python.md describes. The subpackages are internal.

The API is imported on first use, as every Spark worker imports this package and needs none of it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from siren_genomics.genomeio.errors import SirenError
from siren_genomics.jobs.version import VERSION

if TYPE_CHECKING:
    from siren_genomics.aligner.smith_waterman import LocalAlignment, Scoring, smith_waterman
    from siren_genomics.jobs.api import (
        align,
        call,
        cohort,
        compress,
        decompress,
        index,
        repair,
        run,
        somatic,
    )
    from siren_genomics.jobs.commands.options import Options

__version__ = VERSION
__all__ = [
    "LocalAlignment",
    "Options",
    "Scoring",
    "SirenError",
    "__version__",
    "align",
    "call",
    "cohort",
    "compress",
    "decompress",
    "index",
    "repair",
    "run",
    "smith_waterman",
    "somatic",
]
_MODULES = ("aligner.smith_waterman", "jobs.commands.options", "jobs.api")  # the lightest first


def __getattr__(name: str) -> Any:
    if name in __all__:
        for path in _MODULES:
            module = importlib.import_module(f"{__name__}.{path}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
