"""Joining files into one. In S3 the store does it, and only small ones pass through a machine."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.multipart import Segment
from siren_genomics.genomeio.store.storage import AnyPath

_CHUNK = 1 << 22


class Piece(NamedTuple):
    """A file, without some bytes at either end."""

    path: AnyPath
    head: int = 0
    tail: int = 0


def join_pieces(pieces: Sequence[Piece | bytes], target: AnyPath) -> list[int]:
    """Write one file of pieces that lie in its own store, and return where each begins in it."""
    segments = storage.map_side_by_side(target, _segment, pieces)
    starts = [0, *itertools.accumulate(each.size for each in segments)]
    if isinstance(target, Path):
        with storage.writing(target) as file:
            for read, start, end, _ in segments:
                file.writelines(read(at, min(end, at + _CHUNK)) for at in range(start, end, _CHUNK))
            if file.tell() != starts[-1]:
                raise InputError(target, "its pieces changed while they were being joined")
    else:
        target.write(segments)
        storage.note_written(target, starts[-1])
    return starts[:-1]


def _segment(piece: Piece | bytes) -> Segment:
    if isinstance(piece, bytes):
        return Segment(lambda start, end: piece[start:end], 0, len(piece))
    return storage.segment_of(piece.path, piece.head, piece.path.stat().st_size - piece.tail)


def concatenate_files(paths: Sequence[AnyPath], target: AnyPath, head: bytes = b"") -> None:
    join_pieces([head, *map(Piece, paths)], target)
