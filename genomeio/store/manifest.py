"""The JSON file that ends a stage: what it stored, and in which format. No manifest, no data."""

import contextlib
import hashlib
import json
import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import numpy.typing as npt

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import cache, storage
from siren_genomics.genomeio.store.storage import AnyPath

Manifest = dict[str, Any]
Files = dict[str, dict[str, Any]]  # a manifest's "files": each one's size and digests, by name
_END_BYTES = 1 << 16


@contextlib.contextmanager
def writing_listed(path: AnyPath, files: Files) -> Iterator[BinaryIO]:
    """Write a file that will be mapped, and describe it in `files`."""
    with storage.whole_file(path) as partial:
        with partial.open("wb") as file:
            yield file
        with partial.open("rb") as written:
            whole = hashlib.file_digest(written, "sha256").hexdigest()
        files[path.name] = {
            "size": partial.stat().st_size,
            "sha256": whole,
            "ends": digest_of_ends(partial),
        }


def digest_of_ends(path: AnyPath) -> str:
    """Return a digest that tells one file from another without reading it all."""
    with path.open("rb", buffering=_END_BYTES) as file:
        head = file.read(_END_BYTES)
        file.seek(max(len(head), file.seek(0, 2) - _END_BYTES))
        return hashlib.sha256(head + file.read(_END_BYTES)).hexdigest()[:16]


def _digest(content: Manifest) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Format:
    """A kind of stored data, whose directory has a manifest."""

    name: str
    version: int
    file_name: str
    remedy: str  # how to make such data anew

    def write(self, directory: AnyPath, content: Manifest) -> None:
        manifest = {"format": self.name, "format_version": self.version, **content}
        text = json.dumps({**manifest, "digest": _digest(manifest)}) + "\n"
        storage.write_bytes(directory / self.file_name, text.encode())

    def is_in(self, directory: AnyPath) -> bool:
        return (directory / self.file_name).is_file()

    def read(self, directory: AnyPath, *, exactly: bool = False) -> Manifest:
        """Return a directory's manifest, or raise an error that says what is wrong with it.

        `exactly` refuses even a change that leaves its meaning as it was.
        """
        path = directory / self.file_name
        if not path.is_file():
            raise InputError(
                directory, f"holds no finished {self.name} (no {self.file_name}); {self.remedy}"
            )
        try:
            manifest: Manifest = json.loads(text := path.read_bytes())
            name = manifest["format"]
            version = manifest["format_version"]
        except (ValueError, KeyError, TypeError):
            raise InputError(path, f"is damaged; {self.remedy}") from None
        if name != self.name:
            raise InputError(path, f"describes {name!r}, not {self.name!r}")
        if version != self.version:
            raise InputError(
                path,
                f"has format version {version}, and this Siren reads version {self.version}; "
                "upgrade Siren",
            )
        is_respelled = exactly and text != f"{json.dumps(manifest)}\n".encode()
        if manifest.pop("digest", None) != _digest(manifest) or is_respelled:
            raise InputError(path, f"is damaged, or was edited; {self.remedy}")
        return manifest

    def check_size(self, path: AnyPath, found: int | None, written: int) -> None:
        if found is None:
            raise InputError(path, f"is missing; {self.remedy}")
        if found != written:
            raise InputError(path, f"has {found} bytes where {written} were written; {self.remedy}")

    def local_file(self, path: AnyPath, manifest: Manifest) -> Path:
        """Return one of the manifest's files, checked. A remote one is fetched first."""
        listed = manifest["files"][path.name]
        local = cache.verified(path, listed["size"], listed["sha256"])
        self.check_size(path, local.stat().st_size if local.is_file() else None, listed["size"])
        if digest_of_ends(local) != listed["ends"]:
            raise InputError(local, f"is damaged, or is of another {self.name}; {self.remedy}")
        return local

    def map(self, path: AnyPath, manifest: Manifest, dtype: npt.DTypeLike) -> np.ndarray:
        """Map one of the manifest's files into memory."""
        return map_array(self.local_file(path, manifest), dtype)

    @property
    def parquet_metadata(self) -> dict[str, str]:
        """What marks a Parquet file as being of this format."""
        return {"siren.format": self.name, "siren.format_version": str(self.version)}


def map_array(path: Path, dtype: npt.DTypeLike) -> np.ndarray:
    """Map a file into memory, so that all workers on a machine share one copy."""
    if not path.stat().st_size:
        return np.zeros(0, dtype)
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # Look-ups are random, so large pages, where there are any, save most misses of the TLB.
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, dtype)
