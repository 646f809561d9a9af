"""Reading FASTQ files as the aligner would."""

import bz2
import gzip
import lzma

import pyarrow as pa

from siren_genomics.genomeio.reads import read_files

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}


def lane_of(directory, *contents, phred=None):
    paths = [directory / f"{number}.fastq" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (found,) = read_files.open_lanes(
        read_files.check_files(paths[0], (*paths, None)[1]), directory / "work", phred
    )
    return found.lane


def read_all(lane, step=10**9):
    rows = []
    for start in range(0, lane.fragments, step):
        found = lane.split(start, min(start + step, lane.fragments)).read()
        columns = [
            mate[name].to_pylist() for mate in found.mates for name in ("sequence", "qualities")
        ]
        rows += zip(found.names.to_pylist(), *columns, strict=True)
    return rows
