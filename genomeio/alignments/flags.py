"""The SAM flags."""

import numpy as np

PAIRED = 0x1
PROPER_PAIR = 0x2
UNMAPPED = 0x4
MATE_UNMAPPED = 0x8
REVERSE = 0x10
MATE_REVERSE = 0x20
FIRST_MATE = 0x40
SECOND_MATE = 0x80
SECONDARY = 0x100
FAILED_CHECKS = 0x200
DUPLICATE = 0x400
SUPPLEMENTARY = 0x800
NOT_PRIMARY = SECONDARY | SUPPLEMENTARY


def has(flag: np.ndarray, bits: int) -> np.ndarray:
    """Return whether each flag has any of these bits."""
    return (flag & bits) != 0


def has_mapped_mate(flag: np.ndarray) -> np.ndarray:
    return (flag & (PAIRED | MATE_UNMAPPED)) == PAIRED


def is_flipped(flag: np.ndarray) -> np.ndarray:
    """Return whether each read's fragment was copied from the reverse strand, as in F2R1."""
    return has(flag, REVERSE) != has(flag, SECOND_MATE)
