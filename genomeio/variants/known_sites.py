"""The places of the records in a user's VCF or BCF."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pysam

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import cache
from siren_genomics.genomeio.store.storage import AnyPath


@contextlib.contextmanager
def _opened(path: AnyPath) -> Iterator[pysam.VariantFile]:
    pysam.set_verbosity(0)
    local = cache.fetched(path, [path.parent / f"{path.name}{suffix}" for suffix in (".tbi", ".csi")])
    try:
        with pysam.VariantFile(str(local), drop_samples=True) as file:
            yield file
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(path, f"is not whole VCF or BCF ({error}); compress VCF with bgzip") from None


def check_sites(path: AnyPath, reference: Reference) -> None:
    with _opened(path) as file:
        first = next(file, None)
        if first is not None and first.contig not in reference.names:
            known = ", ".join(reference.names[:3])
            raise InputError(
                path, f"record 1: contig {first.contig!r} is not in the reference, which begins {known}"
            )


def read_sites(path: AnyPath, reference: Reference, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """The first locus and the length of each record between two loci. With no index, all are read."""
    regions = {reference.names[region.contig]: region for region in reference.regions(start, end)}
    with _opened(path) as file:
        records: Iterator[pysam.VariantRecord] = file
        if file.index is not None:
            present = [(name, r.start, r.end) for name, r in regions.items() if name in file.index]
            records = (record for place in present for record in file.fetch(*place))
        found = [
            (reference.starts[region.contig] + record.start, len(record.ref or ""))
            for record in records
            if (region := regions.get(record.contig))
            and record.start < region.end
            and record.stop > region.start
        ]
    loci, lengths = np.array(found, np.int64).reshape(-1, 2).T
    return loci, lengths
