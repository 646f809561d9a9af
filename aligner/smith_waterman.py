"""Smith-Waterman local alignment with affine gaps and any scoring matrix. It is public API."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
import numpy.typing as npt

from siren_genomics.aligner import kernels
from siren_genomics.genomeio.columns import NativeStrings

_MAX_SCORE = 10_000
_UNKNOWN = 255


class Scoring:
    """The scores of an alignment.

    `matrix[i][j]` is the score of `alphabet[i]` in the query against `alphabet[j]` in the target. A
    gap of n letters costs `gap_open + (n - 1) * gap_extend`. Case is ignored, unless the alphabet
    has both. A letter outside the alphabet is read as `unknown`; with none given, it is a
    ValueError.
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
        size = len(alphabet)
        if (
            scores.shape != (size, size)
            or (scores != np.rint(scores)).any()
            or np.abs(scores).max() > _MAX_SCORE
        ):
            raise ValueError(f"the matrix must be {size} by {size} integers within ±{_MAX_SCORE}")
        if not 1 <= gap_extend <= gap_open <= _MAX_SCORE:
            raise ValueError(f"gap costs must satisfy 1 <= gap_extend <= gap_open <= {_MAX_SCORE}")
        if unknown is not None and unknown not in set(alphabet):
            raise ValueError("`unknown` must be a letter of the alphabet")
        symbols = bytearray([alphabet.index(unknown) if unknown else _UNKNOWN]) * 256
        for letters in (alphabet.swapcase(), alphabet):
            for symbol, letter in enumerate(letters.encode()):
                symbols[letter] = symbol
        self._symbols = bytes(symbols)
        self._matrix = np.array(scores, np.int32, order="C")
        self._gaps = gap_open, gap_extend

    @classmethod
    def dna(
        cls, match: int = 1, mismatch: int = -4, gap_open: int = 7, gap_extend: int = 1
    ) -> "Scoring":
        """Return scores for DNA, by default bwa mem's. N, and any other letter, matches nothing."""
        is_match = np.diag([1, 1, 1, 1, 0])
        return cls("ACGTN", np.where(is_match, match, mismatch), gap_open, gap_extend, unknown="N")

    def _encode(self, texts: str | Sequence[str]) -> NativeStrings:
        """Return one text or several as the numbers of their letters."""
        if isinstance(texts, str):
            texts = [texts]
        joined = "".join(texts)
        symbols = joined.encode("ascii", "replace").translate(self._symbols)
        if (at := symbols.find(_UNKNOWN)) >= 0:
            raise ValueError(f"{joined[at]!r} is not in the alphabet")
        if len(symbols) >= 2**31:
            raise ValueError("a batch may hold at most 2 GB of letters")
        offsets = np.array([0, *map(len, texts)], np.int32).cumsum(dtype=np.int32)
        return offsets, np.frombuffer(symbols, np.uint8)


class LocalAlignment(NamedTuple):
    """An alignment, with zero-based, half-open intervals. With a score of 0, all is empty."""

    score: int
    query_start: int
    query_end: int
    target_start: int
    target_end: int
    cigar: str  # M, I and D between the ends
    # The best that ends over half a query's length, and at least 15 letters, from `target_end`.
    suboptimal_score: int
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
    """Return the best local alignment of a query, or of each of a list of queries.

    There is one target for all, or a list of as many.
    """
    queries = scoring._encode(query)
    targets = scoring._encode(target)
    columns = kernels.smith_waterman(queries, targets, scoring._matrix, *scoring._gaps)
    offsets, letters = columns.pop("cigar")
    all_cigars = letters.tobytes().decode()
    values = {name: column.tolist() for name, column in columns.items()}
    values["cigar"] = [all_cigars[start:end] for start, end in itertools.pairwise(offsets.tolist())]
    found = list(map(LocalAlignment, *(values[name] for name in LocalAlignment._fields)))
    return found[0] if isinstance(query, str) else found
