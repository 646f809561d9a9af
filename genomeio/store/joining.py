"""Joining ranges of files into one file."""

import shutil
from collections.abc import Sequence
from typing import NamedTuple

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath


class Piece(NamedTuple):
    path: AnyPath


def join_pieces(pieces: Sequence[Piece], target: AnyPath) -> None:
    with storage.writing(target) as joined:
        for piece in pieces:
            with piece.path.open("rb") as file:
                shutil.copyfileobj(file, joined, 1 << 22)
