"""What counts as similar, and the blocks by which the search finds every such pair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.genomeio.errors import UsageError

_MAX_BLOCK_LENGTH = 64  # a machine word; a longer block would rule out little more
_MIN_BLOCK_LENGTH = 5
_MAX_CHANCE_MATCHES = 2000  # comparisons for each substring that unrelated sequence may cause


@dataclass(frozen=True)
class Definition:
    """Substrings of `length` bases are joined if they differ in at most `distance` of them."""

    length: int = 100
    distance: int = 1
    forward_only: bool = False
    min_shared: int = 1  # clusters that two regions must share to be of one family

    def __post_init__(self) -> None:
        if self.block_length < _MIN_BLOCK_LENGTH:
            raise self._degenerate("nearly every substring holds each such block")

    @property
    def block_length(self) -> int:
        return min(self.length // (self.distance + 1), _MAX_BLOCK_LENGTH)

    @cached_property
    def block_offsets(self) -> np.ndarray:
        """Where the blocks lie in a substring.

        They include distance + 1 disjoint ones, and are the same from either end, for the other
        strand. A middle block that cannot lie exactly in the middle therefore comes twice.
        """
        last = self.length - self.block_length
        outer_pairs, has_middle = divmod(self.distance + 1, 2)
        offsets = [block * self.block_length for block in range(outer_pairs)]
        if has_middle:
            offsets.append(last // 2)
        mirrored = [last - offset for offset in offsets]
        return np.unique(np.array(offsets + mirrored, np.int32))

    def check_feasible(self, bases: int) -> None:
        """Refuse a definition under which a reference of this size would take far too long."""
        strands = 1 if self.forward_only else 2
        chance = bases * strands * (self.distance + 1) / 4**self.block_length
        if chance > _MAX_CHANCE_MATCHES:
            raise self._degenerate(
                f"in {bases:,} bases each substring would meet about {chance:,.0f} others by chance"
            )

    def _degenerate(self, reason: str) -> UsageError:
        return UsageError(
            f"at --length {self.length} and --distance {self.distance}, similar substrings need "
            f"share only {self.block_length} bases in a row, and {reason}; "
            "raise the length or lower the distance"
        )
