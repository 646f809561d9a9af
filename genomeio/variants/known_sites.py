"""The places of the records in a user's VCF or BCF."""

import contextlib
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pysam

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store import cache
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.normal_form import normalise

_BASES = re.compile("[ACGTNacgtn]+")


@contextlib.contextmanager
def _opened(path: AnyPath) -> Iterator[pysam.VariantFile]:
    pysam.set_verbosity(0)
    local = cache.fetched(
        path, [path.parent / f"{path.name}{suffix}" for suffix in (".tbi", ".csi")]
    )
    try:
        with pysam.VariantFile(str(local), drop_samples=True) as file:
            yield file
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            path, f"is not whole VCF or BCF ({error}); compress VCF with bgzip"
        ) from None


def check_sites(path: AnyPath, reference: Reference) -> None:
    """Refuse at once a file that cannot be read, or that begins on an unknown contig."""
    with _opened(path) as file:
        first = next(file, None)
        if first is not None and first.contig not in reference.names:
            raise InputError(
                path,
                f"record 1: contig {first.contig!r} is not in the reference, "
                f"which begins {reference.first_names}",
            )


def read_sites(
    path: AnyPath, reference: Reference, start: int, end: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first locus and the length of each record between two loci.

    A file with no index is read in full.
    """
    regions = {reference.names[region.contig]: region for region in reference.regions(start, end)}
    loci = []
    lengths = []
    with _opened(path) as file:
        for record in _records_near(file, regions):
            region = regions.get(record.contig)
            if region and record.start < region.end and record.stop > region.start:
                loci.append(reference.starts[region.contig] + record.start)
                lengths.append(len(record.ref or ""))
    return np.array(loci, np.int64), np.array(lengths, np.int64)


def _records_near(
    file: pysam.VariantFile, regions: dict[str, Region]
) -> Iterator[pysam.VariantRecord]:
    if file.index is None:
        yield from file
        return
    for name, region in regions.items():
        if name in file.index:
            yield from file.fetch(name, region.start, region.end)


def read_frequencies(
    path: AnyPath, reference: Reference, start: int, end: int
) -> dict[tuple[int, str, str], float | None]:
    """Return the AF, if any, of each allele between two loci, by its locus and normal form."""
    regions = {reference.names[region.contig]: region for region in reference.regions(start, end)}
    found: dict[tuple[int, str, str], float | None] = {}
    with _opened(path) as file:
        has_frequencies = "AF" in file.header.info
        for record in _records_near(file, regions):
            region = regions.get(record.contig)
            if not (region and record.start < region.end and record.stop > region.start):
                continue
            locus = int(reference.starts[region.contig]) + record.start
            ref = (record.ref or "").upper()
            given = record.info.get("AF") if has_frequencies else None
            frequencies = given if isinstance(given, tuple) else (given,)
            for alt, frequency in itertools.zip_longest(record.alts or (), frequencies):
                if alt and _BASES.fullmatch(ref + alt) and alt.upper() != ref:
                    first, texts = normalise(reference, region.contig, locus, [ref, alt.upper()])
                    found[first, texts[0], texts[1]] = (
                        None if frequency is None else float(frequency)
                    )
    return found


def check_frequencies(path: AnyPath, reference: Reference) -> None:
    """Refuse, too, a file that does not define allele frequencies."""
    check_sites(path, reference)
    with _opened(path) as file:
        if "AF" not in file.header.info or file.header.info["AF"].type != "Float":
            raise InputError(path, "its header must define AF, as a Float in INFO")
