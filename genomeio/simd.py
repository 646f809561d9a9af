"""The choice, at load time, among the builds of a package's kernels."""

import functools
import importlib
import os
from typing import Any

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.errors import UsageError


def supported_levels() -> list[str]:
    """Return the vector levels that this processor runs, the narrowest first."""
    return _native.vector_levels()


def level() -> str:
    """Return the widest level, unless SIREN_SIMD names another. All give the same results."""
    supported = supported_levels()
    chosen = os.environ.get("SIREN_SIMD") or supported[-1]
    if chosen not in supported:
        raise UsageError(
            f"SIREN_SIMD is {chosen!r}, but this processor runs only: {', '.join(supported)}"
        )
    return chosen


def kernel(package: str, name: str) -> Any:
    """Return a function of a package's kernels, at the chosen level."""
    return _find_kernel(package, name, os.environ.get("SIREN_SIMD"))


@functools.cache
def _find_kernel(package: str, name: str, _asked_level: str | None) -> Any:
    return getattr(importlib.import_module(f"siren_genomics.{package}._kernels_{level()}"), name)
