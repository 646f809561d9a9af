"""Arrays on disk, mapped so that all workers on a machine share one copy."""

import contextlib
import mmap
from pathlib import Path

import numpy as np
import numpy.typing as npt

from genomeio.manifest import Format


def map_array(path: Path, dtype: npt.DTypeLike, count: int, stored_as: Format) -> np.ndarray:
    stored_as.check_size(path, count * np.dtype(dtype).itemsize)
    if count == 0:
        return np.zeros(0, dtype)
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # Look-ups are random, so large pages save most misses in address translation. Not all systems have them.
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, dtype)
