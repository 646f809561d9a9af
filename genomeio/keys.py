"""Integer keys: two numbers packed into one, so that arrays sort by both; and hashes of keys."""

import numpy as np

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # times 2^64: Fibonacci hashing's multiplier


def pack_pair(high: np.ndarray, low: np.ndarray | int, low_bits: int = 32) -> np.ndarray:
    """Return 64-bit keys that sort by `high`, and then by `low`, which must fit in its bits."""
    return high.astype(np.int64, copy=False) << low_bits | low


def unpack_pair(keys: np.ndarray, low_bits: int = 32) -> tuple[np.ndarray, np.ndarray]:
    """Return the two numbers that `pack_pair` was given."""
    return keys >> low_bits, keys & ((1 << low_bits) - 1)


def order_by(*keys: np.ndarray) -> np.ndarray:
    """Return the rows in the order of some integer keys, the first foremost. Equals keep theirs.

    Where the keys and the row fit in one word, this is several times as fast as `np.lexsort`.
    """
    rows = len(keys[0])
    if not rows:
        return np.arange(0)
    lowest = [int(key.min()) for key in keys]
    widths = [(int(key.max()) - low).bit_length() for key, low in zip(keys, lowest, strict=True)]
    row_bits = rows.bit_length()
    if sum(widths) + row_bits > 63:
        return np.lexsort(keys[::-1])
    words = np.zeros(rows, np.int64)
    for key, low, width in zip(keys, lowest, widths, strict=True):
        words = pack_pair(words, key.astype(np.int64, copy=False) - low, width)
    words = pack_pair(words, np.arange(rows), row_bits)
    words.sort()
    return words & ((1 << row_bits) - 1)


def scramble(keys: np.ndarray) -> np.ndarray:
    """Return a hash of each 64-bit key. Neighbouring keys fall far apart."""
    return keys.view(np.uint64) * _GOLDEN_RATIO


def base_codes(letters: np.ndarray) -> np.ndarray:
    """Return 0 for the ASCII letter A, 1 for C, 2 for T and 3 for G: its bits 1 and 2."""
    return (letters >> 1) & 3
