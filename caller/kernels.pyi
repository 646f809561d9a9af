import numpy as np

from siren_genomics.caller.depth.bins import SharedReads
from siren_genomics.caller.model.stutter import GapModel
from siren_genomics.caller.paralogs.group import ParalogGroup
from siren_genomics.caller.paralogs.inference import ParalogPrior
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.columns import NativeColumns, NativeStrings
from siren_genomics.genomeio.reference.packed import Reference

def prepare_reads(reference: Reference, raw: NativeColumns, /) -> NativeColumns: ...
def find_events(reference: Reference, reads: Reads, /) -> NativeColumns: ...
def pile_up(reads: Reads, loci: np.ndarray, /) -> NativeColumns: ...
def find_sure_runs(reads: Reads, min_quality: int, /) -> NativeColumns: ...
def count_bases(
    reference: Reference, reads: Reads, groups: int, chosen: np.ndarray, masked: np.ndarray, /
) -> NativeColumns: ...
def recalibrate(
    reads: Reads, groups: int, by_cycle: np.ndarray, by_context: np.ndarray, /
) -> np.ndarray: ...
def train_profile(
    reference: str,
    sequences: NativeStrings,
    qualities: NativeStrings,
    origins: np.ndarray,
    band: int,
    rounds: int,
    /,
) -> tuple[np.ndarray, list[str]]: ...
def cut_segments(
    reads: Reads, starts: np.ndarray, ends: np.ndarray, flanks: np.ndarray, /
) -> NativeColumns: ...
def find_repeats(text: str, /) -> NativeColumns: ...
def assemble(
    reference: str, sequences: NativeStrings, qualities: NativeStrings, k: int, limit: int, /
) -> list[str]: ...
def extend_consensus(
    sequences: NativeStrings, qualities: NativeStrings, offsets: np.ndarray, max_length: int, /
) -> NativeColumns: ...
def viterbi(emissions: np.ndarray, transitions: np.ndarray, states: int, /) -> np.ndarray: ...
def shared_gains(
    bounds: np.ndarray,
    shared: SharedReads,
    weights: np.ndarray,
    bins: np.ndarray,
    rises: np.ndarray,
    /,
) -> np.ndarray: ...
def best_stretch(values: np.ndarray, earliest: np.ndarray, /) -> tuple[float, int, int]: ...
def find_edits(reference: str, haplotype: str, /) -> list[tuple[int, int, str]]: ...
def read_likelihoods(
    sequences: NativeStrings,
    qualities: NativeStrings,
    haplotypes: list[str],
    gaps: GapModel,
    origins: np.ndarray,
    reference_length: int,
    slack: int,
    /,
) -> np.ndarray: ...
def take_oriented(
    column: NativeStrings, rows: np.ndarray, turned: np.ndarray, bases: bool, /
) -> NativeStrings: ...
def relate_variants(
    paralogs: ParalogGroup, stray_placements: np.ndarray, stray_loci: np.ndarray, /
) -> NativeColumns: ...
def sample_genotypes(
    paralogs: ParalogGroup, prior: ParalogPrior, chains: int, annealing: int, sweeps: int, /
) -> NativeColumns: ...
