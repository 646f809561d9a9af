"""The primers of an amplicon panel, from a BED file as ARTIC and Illumina write it."""

import re
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath

_MAX_LENGTH = 100
_SLACK = 5  # bases before its primer at which a fragment may seem to begin
_FORWARD_WORDS = ("LEFT", "L", "FORWARD", "FWD", "FW", "F")
_REVERSE_WORDS = ("RIGHT", "R", "REVERSE", "REV", "RV")


@dataclass(frozen=True)
class _OneWay:
    """Primers that all point up the axis."""

    starts: np.ndarray  # in order, after one that stands for none
    reaches: np.ndarray  # the furthest end of each and of those before it

    @classmethod
    def of(cls, starts: np.ndarray, ends: np.ndarray) -> "_OneWay":
        order = np.argsort(starts)
        none = np.iinfo(np.int64).min
        reaches = np.maximum.accumulate(np.append(none, ends[order]))
        return cls(np.append(none, starts[order] - _SLACK), reaches)

    def past(self, loci: np.ndarray) -> np.ndarray:
        return np.maximum(loci, self.reaches[np.searchsorted(self.starts, loci, "right") - 1])


@dataclass(frozen=True)
class Primers:
    forward: _OneWay
    reverse: _OneWay  # on the mirrored axis

    def inserts(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts and ends of fragments, each moved past a primer that it lies in."""
        return self.forward.past(starts), -self.reverse.past(-ends)


def read_primers(path: AnyPath, reference: Reference) -> Primers:
    """Read a file with a line for each primer. Its strand or its name says which way it points."""
    bed = read_bed(path, reference)
    directions = []
    for length, columns, line in zip(bed.ends - bed.starts, bed.rest, bed.lines, strict=True):
        try:
            _check_length(length)
            directions.append(_points_forward(columns))
        except SirenError as error:
            raise InputError(path, f"line {line}: {error}") from None
    is_forward = np.array(directions)
    if is_forward.all() or not is_forward.any():
        raise InputError(
            path, f"line {bed.lines[0]} and all after it are primers of one strand; give both"
        )
    return Primers(
        _OneWay.of(bed.starts[is_forward], bed.ends[is_forward]),
        _OneWay.of(-bed.ends[~is_forward], -bed.starts[~is_forward]),
    )


def _check_length(length: int) -> None:
    if not 0 < length <= _MAX_LENGTH:
        raise SirenError(
            f"a primer has 1 to {_MAX_LENGTH} bases, not {length}; "
            "give a line for each primer, not for each amplicon"
        )


def _points_forward(columns: list[str]) -> bool:
    """Return a primer's direction, from the columns after its end. The first is its name."""
    name = columns[0] if columns else ""
    strand = next((column for column in columns if column in ("+", "-")), None)
    # The last word for a side counts, as in nCoV-2019_7_LEFT_alt0. One that ends in 12F counts too.
    words = re.findall(r"(?<![A-Z])[A-Z]+", name.upper())
    side = next((each for each in reversed(words) if each in _FORWARD_WORDS + _REVERSE_WORDS), None)
    if strand is None and side is None:
        raise SirenError(
            f"primer {name[:80]!r} needs a strand, + or -, or _LEFT or _RIGHT in its name"
        )
    if strand is None:
        return side in _FORWARD_WORDS
    if side in ("LEFT", "RIGHT") and (side == "LEFT") != (strand == "+"):
        raise SirenError(f"primer {name[:80]!r} is {side} by its name, but its strand is {strand}")
    return strand == "+"
