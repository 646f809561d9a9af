import numpy as np

from genomeio.columns import NativeColumns
from genomeio.reference import Reference
from siren.grid import Cell

def repeated_blocks(reference: Reference, cell: Cell, /) -> np.ndarray: ...
def compare_substrings(
    reference: Reference, cell: Cell, sorted_occurrences: np.ndarray, /
) -> NativeColumns: ...
def merge_forests(forests: list[np.ndarray], /) -> np.ndarray: ...
def join_regions(
    regions: int, group: np.ndarray, region: np.ndarray, weight: np.ndarray, least: int, /
) -> np.ndarray: ...
def find_differences(
    reference: Reference, starts: np.ndarray, copies: np.ndarray, lengths: np.ndarray, reverse: np.ndarray, /
) -> tuple[np.ndarray, np.ndarray]: ...
