"""Whether two inputs are the same alignments, under one path or as copies."""

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import digest_of_ends
from siren_genomics.genomeio.store.storage import AnyPath


def are_same_alignments(one: AnyPath, other: AnyPath) -> bool:
    """Each is a table's directory, or a file."""
    if one.resolve() == other.resolve():
        return True
    if storage.is_pipe(one) or storage.is_pipe(other):
        return False
    own = _ends(one)
    return bool(own) and own == _ends(other)


def _ends(path: AnyPath) -> list[object]:
    """Return the size and the digest of a file, or of a table's first part."""
    files = [path]
    if path.is_dir():
        files = [
            path / name for name in sorted(storage.names_in(path)) if name.endswith(".parquet")
        ]
    return [(file.stat().st_size, digest_of_ends(file)) for file in files[:1]]
