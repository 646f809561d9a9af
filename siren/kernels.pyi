import numpy as np

from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren.grid import GridCell
from siren_genomics.siren.matches import Comparison

def repeated_blocks(reference: Reference, cell: GridCell, /) -> np.ndarray: ...
def compare_substrings(
    reference: Reference, cell: GridCell, sorted_occurrences: np.ndarray, /
) -> NativeColumns: ...
def merge_forests(forests: list[np.ndarray], /) -> np.ndarray: ...
def join_regions(
    regions: int, group: np.ndarray, region: np.ndarray, weight: np.ndarray, min_shared: int, /
) -> np.ndarray: ...
def find_differences(
    reference: Reference,
    starts: np.ndarray,
    copies: np.ndarray,
    lengths: np.ndarray,
    reverse: np.ndarray,
    /,
) -> tuple[np.ndarray, np.ndarray]: ...
def match_cell(
    comparison: Comparison,
    reverse: bool,
    in_target: np.ndarray,
    in_query: np.ndarray,
    inside: np.ndarray,
    /,
) -> NativeColumns: ...
def match_anchors(
    comparison: Comparison, reverse: bool, deferred: np.ndarray, /
) -> NativeColumns: ...
