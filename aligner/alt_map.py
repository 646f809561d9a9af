"""Where the ALT contigs of a reference lie on its primary ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.keys import unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren ALT map", 1, "alt-map.json", "make the index anew with `siren index`")
_FILE = "alt-map.bin"  # int64: the `loci` of all anchors, then their `places`


@dataclass(frozen=True)
class AltMap:
    """Anchors: loci of ALT contigs whose places are known. The loci near one share its diagonal."""

    loci: np.ndarray  # in order
    places: np.ndarray  # twice the primary locus, and 1 more on the other strand
    reach: int = 1000  # of an anchor, within its contig

    @classmethod
    def empty(cls) -> "AltMap":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64))

    def lift(self, reference: Reference, loci: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return about where loci lie on the primary contigs, or -1; and if they are turned."""
        if not len(self.loci):
            return np.full(len(loci), -1), np.zeros(len(loci), bool)
        after = np.searchsorted(self.loci, loci)
        sides = np.stack([after - 1, after]).clip(0, len(self.loci) - 1)
        is_own = reference.contig_at(self.loci[sides]) == reference.contig_at(loci)
        distances = np.where(is_own, np.abs(self.loci[sides] - loci), self.reach + 1)
        anchor = np.where(distances[0] <= distances[1], *sides)

        primary, turned = unpack_pair(self.places[anchor], 1)
        offset = loci - self.loci[anchor]
        contig = reference.contig_at(primary)
        lifted = primary + np.where(turned, -offset, offset)
        lifted = lifted.clip(reference.starts[contig], reference.ends[contig] - 1)
        return np.where(distances.min(axis=0) <= self.reach, lifted, -1), turned.astype(bool)


def read(directory: AnyPath, reference: Reference) -> AltMap:
    """Return a directory's map, or an empty one if it has none."""
    if not FORMAT.is_in(directory):
        return AltMap.empty()
    manifest = FORMAT.read(directory)
    if manifest["reference_checksum"] != reference.checksum:
        raise InputError(directory, f"its ALT map is of another reference; {FORMAT.remedy}")
    loci, places = FORMAT.map(directory / _FILE, manifest, np.int64).reshape(2, -1)
    return AltMap(loci, places)


def write(directory: AnyPath, reference: Reference, parts: Iterable[AltMap]) -> None:
    """Join and store the maps of consecutive contigs."""
    anchors = np.hstack([np.stack([part.loci, part.places]) for part in parts])
    files: Files = {}
    with writing_listed(directory / _FILE, files) as file:
        file.write(anchors.tobytes())
    FORMAT.write(directory, {"reference_checksum": reference.checksum, "files": files})
