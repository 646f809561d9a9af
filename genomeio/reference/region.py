"""An interval of one contig."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Region:
    """An interval, zero-based and half-open, of the contig with this index."""

    contig: int
    start: int
    end: int

    def __post_init__(self) -> None:
        if self.contig < 0 or not 0 <= self.start <= self.end:
            raise ValueError(f"not a region: {self}")

    def __len__(self) -> int:
        return self.end - self.start
