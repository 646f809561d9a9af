"""What counts as similar, and the blocks by which the search finds every such pair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.genomeio.errors import UsageError

_LONGEST_BLOCK = 64  # a machine word; a longer block would rule out little more
_SHORTEST_BLOCK = 5
_MOST_CHANCE_MATCHES = 2000  # comparisons for each substring that unrelated sequence may cause


@dataclass(frozen=True)
class Definition:
    """Substrings of `length` bases are joined if they differ in at most `distance` of them."""

    length: int = 100
    distance: int = 1
    forward_only: bool = False
    min_shared: int = 1  # clusters that two regions must share to be of one family

    def __post_init__(self) -> None:
        if not 30 <= self.length <= 300:
            raise UsageError(f"--length must be 30 to 300, not {self.length}")
        if not 0 <= self.distance <= 10:
            raise UsageError(f"--distance must be 0 to 10, not {self.distance}")
        if self.min_shared < 1:
            raise UsageError(f"--min-shared must be at least 1, not {self.min_shared}")
        if self.block_length < _SHORTEST_BLOCK:
            raise self._degenerate("nearly every substring holds each such block")

    @property
    def block_length(self) -> int:
        return min(self.length // (self.distance + 1), _LONGEST_BLOCK)

    @cached_property
    def block_offsets(self) -> np.ndarray:
        """They include distance + 1 disjoint blocks, and are the same from either end, for the other strand.

        A middle block that cannot lie exactly in the middle therefore comes twice.
        """
        last, blocks = self.length - self.block_length, self.distance + 1
        outer = [block * self.block_length for block in range(blocks // 2)]
        offsets = outer + [last // 2] * (blocks % 2)
        return np.unique(np.array(offsets + [last - offset for offset in offsets], np.int32))

    def check_feasible(self, bases: int) -> None:
        chance = bases * (2 - self.forward_only) * (self.distance + 1) / 4**self.block_length
        if chance > _MOST_CHANCE_MATCHES:
            raise self._degenerate(
                f"in {bases:,} bases each substring would meet about {chance:,.0f} others by chance"
            )

    def _degenerate(self, reason: str) -> UsageError:
        return UsageError(
            f"at --length {self.length} and --distance {self.distance}, similar substrings need share only "
            f"{self.block_length} bases in a row, and {reason}; raise the length or lower the distance"
        )
