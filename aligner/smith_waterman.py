"""Smith-Waterman local alignment with affine gaps and any scoring matrix. Part of the public API."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
import numpy.typing as npt

from siren_genomics.aligner import kernels
from siren_genomics.genomeio.columns import NativeStrings

_LARGEST_SCORE = 10_000
_UNKNOWN = 255


class Scoring:
    """`matrix[i][j]` is the score of `alphabet[i]` in the query against `alphabet[j]` in the target.

    A gap of n letters costs `gap_open + (n - 1) * gap_extend`. Case is ignored, unless the alphabet has
    both. A letter outside the alphabet is read as `unknown`; with none given, it is a ValueError.
    """

    def __init__(
        self,
        alphabet: str,
        matrix: npt.ArrayLike,
        gap_open: int,
        gap_extend: int,
        *,
        unknown: str | None = None,
    ) -> None:
        scores = np.asarray(matrix)
        if not alphabet or not alphabet.isascii() or len(set(alphabet)) != len(alphabet):
            raise ValueError("the alphabet must be distinct ASCII letters")
        if (
            scores.shape != (len(alphabet),) * 2
            or (scores != np.rint(scores)).any()
            or np.abs(scores).max() > _LARGEST_SCORE
        ):
            raise ValueError(
                f"the matrix must be {len(alphabet)} by {len(alphabet)} integers within ±{_LARGEST_SCORE}"
            )
        if not 1 <= gap_extend <= gap_open <= _LARGEST_SCORE:
            raise ValueError(f"gap costs must satisfy 1 <= gap_extend <= gap_open <= {_LARGEST_SCORE}")
        if unknown is not None and unknown not in set(alphabet):
            raise ValueError("`unknown` must be a letter of the alphabet")
        symbols = bytearray([alphabet.index(unknown) if unknown else _UNKNOWN]) * 256
        for letters in (alphabet.swapcase(), alphabet):
            for symbol, letter in enumerate(letters.encode()):
                symbols[letter] = symbol
        self._symbols, self._matrix = bytes(symbols), np.array(scores, np.int32, order="C")
        self._gaps = gap_open, gap_extend

    @classmethod
    def dna(cls, match: int = 1, mismatch: int = -4, gap_open: int = 7, gap_extend: int = 1) -> "Scoring":
        """By default bwa mem's scores. N, and any other letter, matches nothing."""
        return cls(
            "ACGTN", np.where(np.diag([1, 1, 1, 1, 0]), match, mismatch), gap_open, gap_extend, unknown="N"
        )

    def _encode(self, texts: Sequence[str]) -> NativeStrings:
        joined = "".join(texts)
        symbols = joined.encode("ascii", "replace").translate(self._symbols)
        if (at := symbols.find(_UNKNOWN)) >= 0:
            raise ValueError(f"{joined[at]!r} is not in the alphabet")
        if len(symbols) >= 2**31:
            raise ValueError("a batch may hold at most 2 GB of letters")
        return np.array([0, *map(len, texts)], np.int32).cumsum(dtype=np.int32), np.frombuffer(
            symbols, np.uint8
        )


class LocalAlignment(NamedTuple):
    """Intervals are zero-based and half-open. With a score of 0 they, and the CIGAR, are empty."""

    score: int
    query_start: int
    query_end: int
    target_start: int
    target_end: int
    cigar: str  # M, I and D between the ends
    suboptimal_score: int  # the best that ends over half a query's length (at least 15) from target_end
    suboptimal_target_end: int


_DNA = Scoring.dna()


@overload
def smith_waterman(query: str, target: str, scoring: Scoring = ...) -> LocalAlignment: ...
@overload
def smith_waterman(
    query: list[str], target: str | list[str], scoring: Scoring = ...
) -> list[LocalAlignment]: ...
def smith_waterman(
    query: str | list[str], target: str | list[str], scoring: Scoring = _DNA
) -> LocalAlignment | list[LocalAlignment]:
    """The best local alignment of a query, or of each of a list, to one target or to a list of as many."""
    queries, targets = (
        scoring._encode([texts] if isinstance(texts, str) else texts) for texts in (query, target)
    )
    columns = kernels.smith_waterman(queries, targets, scoring._matrix, *scoring._gaps)
    offsets, cigars = columns["cigar"][0].tolist(), columns["cigar"][1].tobytes().decode()
    texts = [cigars[start:end] for start, end in itertools.pairwise(offsets)]
    found = list(
        map(
            LocalAlignment,
            *(texts if name == "cigar" else columns[name].tolist() for name in LocalAlignment._fields),
        )
    )
    return found[0] if isinstance(query, str) else found
