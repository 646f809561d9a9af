"""Local copies of remote files that must be mapped or given to htslib, fetched once a machine."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.remote import Remote
from siren_genomics.genomeio.store.storage import AnyPath

_KEPT_SECONDS = 7 * 86400  # since an entry's last use
_LOCK = "lock"


def cache_directory() -> Path | None:
    """Return Siren's cache folder. SIREN_CACHE moves it, or, if empty, forbids it."""
    # Unlike Path.home, this does not raise for a user who has no home.
    home = os.path.expanduser("~")  # noqa: PTH111
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path(home, ".cache"), "siren")
    chosen = os.environ.get("SIREN_CACHE", str(default))
    return Path(chosen).absolute() if chosen else None


def verified(path: AnyPath, size: int, sha256: str) -> Path:
    """Return a local file with this content, fetching it if the cache has none."""
    if isinstance(path, Path):
        return path
    with _entry(sha256) as folder:
        copy = folder / "data"
        if not copy.exists() or copy.stat().st_size != size:
            _download(path, copy, sha256)
    return copy


def fetched(path: AnyPath, companions: Sequence[AnyPath] = ()) -> Path:
    """Return a local copy of a file as it is now. Companions, such as its index, lie beside it."""
    if isinstance(path, Path):
        return path
    files = [path]
    files += [other for other in companions if isinstance(other, Remote) and other.is_file()]
    state = repr([(str(file), file.stat()) for file in files])
    with _entry(hashlib.sha256(state.encode()).hexdigest()) as folder:
        for file in files:
            copy = folder / f"_{file.name}"
            if not copy.exists():
                _download(file, copy, None)
    return folder / f"_{path.name}"


@contextlib.contextmanager
def _entry(key: str) -> Iterator[Path]:
    """Yield a folder of the cache, locked, so that one task fetches while the others wait."""
    folder = _root() / key
    if not folder.exists():
        _evict(folder.parent)
    folder.mkdir(exist_ok=True)
    with (folder / _LOCK).open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        os.utime(folder)
        for left in folder.glob(f"{storage.PARTIAL}*"):  # by a task that was killed
            left.unlink()
        yield folder


def _root() -> Path:
    """Return the folder of the copies: in the cache, or, as executors may have none, in /tmp."""
    cache = cache_directory()
    temporary = Path(tempfile.gettempdir(), f"siren-{os.getuid()}")
    for base in filter(None, (cache, temporary)):
        with contextlib.suppress(OSError):
            base.mkdir(0o700, parents=True, exist_ok=True)
            if base == cache or base.lstat().st_uid == os.getuid():
                root = base / "files"
                root.mkdir(exist_ok=True)
                if os.access(root, os.W_OK):
                    return root
    raise SirenError(
        "there is no folder for copies of remote files; set SIREN_CACHE to a writable one"
    )


def _evict(root: Path) -> None:
    for folder in root.iterdir():
        with contextlib.suppress(OSError):
            if folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                shutil.rmtree(folder)


def _download(path: Remote, copy: Path, sha256: str | None) -> None:
    digest = hashlib.sha256()
    with (
        storage.noting_writes(),  # apart from the task's own: the copy is none of its results
        path.open("rb") as source,
        storage.writing(copy) as file,
    ):
        while chunk := source.read(1 << 24):
            file.write(chunk)
            if sha256:
                digest.update(chunk)
        if sha256 and digest.hexdigest() != sha256:
            raise InputError(
                path, "is not the file that its manifest describes; upload or make it again"
            )
