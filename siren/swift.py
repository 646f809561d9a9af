"""The parameters of the SWIFT filter (Rasmussen, Stoye and Myers 2006).

Every ε-match of at least `min_length` has `threshold` q-gram hits in some parallelogram of `rows`
rows and `diagonals` + 1 diagonals.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

MAX_Q = 32


@dataclass(frozen=True)
class SwiftFilter:
    error_rate: Fraction
    min_length: int
    q: int  # under 1 / error_rate

    @classmethod
    def fastest(cls, error_rate: Fraction, min_length: int) -> "SwiftFilter":
        """Return the filter with the longest q-grams of which several must match.

        Verifying repeats takes most of the time, and several hits rule most of those out.
        """
        sizes = [q for q in range(1, MAX_Q + 1) if q * error_rate < 1]
        possible = [cls(error_rate, min_length, q) for q in sizes]
        return [each for each in possible if 2 * each.threshold >= each.q][-1]

    @property
    def _max_errors(self) -> int:
        """The errors that a match of the least length may have."""
        return math.floor(self.error_rate * self.min_length)

    @property
    def threshold(self) -> int:
        """The paper's τ. Hits are fewest at the least length, or the first with one more error."""
        lengths = [self.min_length]
        if self.error_rate:
            lengths.append(math.ceil((self._max_errors + 1) / self.error_rate))
        return min(map(self._surviving, lengths))

    def _surviving(self, length: int) -> int:
        errors = math.floor(self.error_rate * length)
        return length + 1 - self.q * (errors + 1)

    @property
    def diagonals(self) -> int:
        """The paper's e, rounded down as in its table. The tests try every worst case."""
        return math.floor(
            (2 * self.threshold + self.q - 3) * self.error_rate / (1 - self.q * self.error_rate)
        )

    @property
    def rows(self) -> int:
        """The paper's w."""
        return self.threshold - 1 + self.q * (self.diagonals + 1)

    def chance_matches(self) -> float:
        """Return about how many matches begin at a pair of unrelated positions."""
        log_error_places = math.log(math.comb(self.min_length, self._max_errors))
        log_variants = log_error_places + self._max_errors * math.log(7)
        return math.exp(log_variants - self.min_length * math.log(4))
