"""The parameters of the SWIFT filter (Rasmussen, Stoye and Myers 2006).

Every ε-match of at least the least length has `threshold` q-gram hits in some parallelogram of `rows` rows
and `diagonals` + 1 diagonals.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

LONGEST_Q = 32


@dataclass(frozen=True)
class Filter:
    error_rate: Fraction
    least_length: int
    q: int  # under 1 / error_rate

    @classmethod
    def fastest(cls, error_rate: Fraction, least_length: int) -> "Filter":
        """With the longest q-grams of which several must match. Verifying repeats takes most of the time."""
        possible = [cls(error_rate, least_length, q) for q in range(1, LONGEST_Q + 1) if q * error_rate < 1]
        return [each for each in possible if 2 * each.threshold >= each.q][-1]

    @property
    def threshold(self) -> int:
        """τ. Hits are fewest at the least length, or at the first that allows one more error."""
        rate, lengths = self.error_rate, [self.least_length]
        if rate:
            lengths.append(math.ceil((math.floor(rate * self.least_length) + 1) / rate))
        return min(n + 1 - self.q * (math.floor(rate * n) + 1) for n in lengths)

    @property
    def diagonals(self) -> int:
        """e. It is rounded down, as in the paper's table; tests/test_matches.py tries every worst case."""
        return math.floor(
            (2 * self.threshold + self.q - 3) * self.error_rate / (1 - self.q * self.error_rate)
        )

    @property
    def rows(self) -> int:
        """w."""
        return self.threshold - 1 + self.q * (self.diagonals + 1)

    def chance_matches(self) -> float:
        """About how many matches begin at a pair of unrelated positions."""
        errors = math.floor(self.error_rate * self.least_length)
        variants = math.log(math.comb(self.least_length, errors)) + errors * math.log(7)
        return math.exp(variants - self.least_length * math.log(4))
