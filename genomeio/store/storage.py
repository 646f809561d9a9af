"""Files, alike on a disk and in an object store. A file appears whole or not at all."""

import contextlib
import math
import os
import re
import shutil
import stat
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any, BinaryIO, TypeVar
from urllib.parse import quote, unquote

from siren_genomics.genomeio.errors import InputError, PathLike, UsageError
from siren_genomics.genomeio.store import remote
from siren_genomics.genomeio.store.multipart import Segment
from siren_genomics.genomeio.store.remote import SCHEMES, Remote

AnyPath = Path | Remote
PARTIAL = remote.PARTIAL
_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://([^/]*)(.*)", re.S)
_PIPES = (stat.S_IFIFO, stat.S_IFCHR, stat.S_IFSOCK)
_NO_ROOM = 1 << 16  # bytes
_REQUESTS = 8  # at a time, as each mostly waits
Item = TypeVar("Item")
Result = TypeVar("Result")
_written: ContextVar[dict[AnyPath, int] | None] = ContextVar("written", default=None)


def locate(given: PathLike | Remote) -> AnyPath:
    """Return the absolute path or the URI, which means the same to the driver and to executors."""
    if isinstance(given, Remote):
        return given
    uri = _URI.fullmatch(os.fspath(given))
    if not uri:
        return Path("/dev/stdin" if given == "-" else given).absolute()
    scheme, host, key = uri.groups()
    scheme = scheme.lower()
    if scheme == "file":
        return Path(unquote(key))
    if scheme not in SCHEMES:
        raise UsageError(
            f"{scheme}:// is not supported; give a path, or an s3://, gs:// or hdfs:// URI"
        )
    # The URI is not shown, as it may hold a secret. One with slashes would run on into `key`.
    has_extras = "@" in host or "?" in host + key
    has_plain_host = scheme == "hdfs" or re.fullmatch(r"[\w.-]+", host)
    if has_extras or not has_plain_host:
        raise UsageError(
            f"a URI must be {scheme}://BUCKET/KEY, with no credentials or options; "
            "set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL instead"
        )
    return Remote(scheme, host, "/".join(filter(None, key.split("/"))))


def as_uri(source: str) -> str:
    """Return a path or a URI in letters that are safe in any header."""
    return quote(source, "/:") if _URI.fullmatch(source) else Path(source).as_uri()


def is_pipe(path: AnyPath) -> bool:
    """Return whether a file can be read only once."""
    return isinstance(path, Path) and path.exists() and stat.S_IFMT(path.stat().st_mode) in _PIPES


def readable_file(given: PathLike | Remote, *, or_pipe: bool = False) -> AnyPath:
    """Locate a file that the user gave, or raise an error that says why it cannot be read."""
    path = locate(given)
    if not path.exists():
        broken = isinstance(path, Path) and path.is_symlink()
        raise InputError(given, "is a symbolic link to nothing" if broken else "no such file")
    if path.is_dir():
        raise InputError(given, "is a directory, not a file")
    if not path.is_file() and not (or_pipe and is_pipe(path)):
        raise InputError(given, "is a pipe or a device; save its contents to a file first")
    if isinstance(path, Path) and not os.access(path, os.R_OK):
        raise InputError(given, "permission to read it is denied")
    return path


def names_in(directory: AnyPath) -> list[str]:
    """Return the sorted names in a folder: none if it does not exist."""
    if isinstance(directory, Remote):
        return sorted(directory.sizes(recursive=False))
    return sorted(path.name for path in directory.iterdir()) if directory.is_dir() else []


def files_under(directory: AnyPath) -> dict[str, int]:
    """Return the size of each file, at any depth, by its relative name."""
    if isinstance(directory, Remote):
        return {
            name: size for name, size in directory.sizes(recursive=True).items() if size is not None
        }
    sizes = {}
    for folder, _, names in os.walk(directory):
        for path in (Path(folder, name) for name in names):
            with contextlib.suppress(FileNotFoundError):
                sizes[str(path.relative_to(directory))] = path.stat().st_size
    return sizes


def size_of(path: AnyPath) -> float:
    """Return the bytes of a file or a folder. A pipe may have any number."""
    if is_pipe(path):
        return math.inf
    return sum(files_under(path).values()) if path.is_dir() else path.stat().st_size


def remove(path: AnyPath) -> None:
    """Remove a file or a folder, if it is there."""
    if isinstance(path, Remote):
        path.remove()
    elif path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def map_side_by_side(
    place: AnyPath, action: Callable[[Item], Result], items: Iterable[Item]
) -> list[Result]:
    """Map an action on files that lie in this place: in threads, if it is remote."""
    if isinstance(place, Path):
        return list(map(action, items))
    with ThreadPoolExecutor(_REQUESTS) as pool:
        return list(pool.map(action, items))


def run_in_threads(actions: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run all at once. The files that they write are noted as this thread's are."""
    with ThreadPoolExecutor(len(actions)) as pool:
        futures = [pool.submit(copy_context().run, action) for action in actions]
        return [future.result() for future in futures]


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a local folder. In a task it lies where Spark clears up after one that was killed."""
    of_spark = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return tempfile.TemporaryDirectory(
        prefix="siren-", dir=of_spark if os.access(of_spark, os.W_OK) else None
    )


@contextlib.contextmanager
def whole_file(path: AnyPath) -> Iterator[Path]:
    """Yield a local name to write to, which becomes `path` once all is written.

    The name is new each time, since Spark may run a task twice at once.
    """
    with contextlib.ExitStack() as stack:
        if isinstance(path, Remote):
            folder = Path(stack.enter_context(scratch_folder()))
        else:
            folder = path.parent
        partial = folder / f"{PARTIAL}{uuid.uuid4().hex}{path.suffix}"
        stack.callback(_discard, partial)
        try:
            yield partial
        except (OSError, InputError) as error:
            if shutil.disk_usage(folder).free < _NO_ROOM:  # htslib does not always say so
                raise InputError(
                    path, f"cannot be written: no space is left on the disk of {folder}"
                ) from None
            if (
                isinstance(error, OSError)
                and error.errno
                and error.filename in (None, str(partial))
            ):
                raise InputError(path, f"cannot be written: {os.strerror(error.errno)}") from None
            raise
        put(partial, path)


def _discard(path: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.truncate(path, 0)  # after a failure htslib may keep the file open, and so its space
        path.unlink()


def put(source: Path, target: AnyPath) -> None:
    """Give a finished local file its name. On a disk, both must lie on the same one."""
    size = source.stat().st_size
    if isinstance(target, Remote):
        target.write([segment_of(source, 0, size)])
    else:
        source.replace(target)
    note_written(target, size)


def note_written(path: AnyPath, size: int) -> None:
    if (written := _written.get()) is not None:
        written[path] = size


def segment_of(path: AnyPath, start: int, end: int) -> Segment:
    if isinstance(path, Remote):
        return path.segment(start, end)

    def read(first: int, last: int) -> bytes:
        with path.open("rb") as file:
            file.seek(first)
            return file.read(last - first)

    return Segment(read, start, end)


@contextlib.contextmanager
def writing(path: AnyPath) -> Iterator[BinaryIO]:
    """Yield a file to write, which becomes `path` once all is written."""
    with whole_file(path) as partial, partial.open("wb") as file:
        yield file


def write_bytes(path: AnyPath, data: bytes | memoryview) -> None:
    with writing(path) as file:
        file.write(data)


@contextlib.contextmanager
def noting_writes() -> Iterator[dict[AnyPath, int]]:
    """Yield a dictionary that gains the size of each file that this thread finishes."""
    written: dict[AnyPath, int] = {}
    token = _written.set(written)
    try:
        yield written
    finally:
        _written.reset(token)


@contextlib.contextmanager
def local_copy(path: AnyPath) -> Iterator[Path]:
    """Yield the file itself, or a passing copy. A memory map of it outlives the block."""
    if isinstance(path, Path):
        yield path
        return
    with scratch_folder() as folder:
        with path.open("rb") as source, Path(folder, f"copy{path.suffix}").open("wb") as copy:
            shutil.copyfileobj(source, copy, 1 << 24)
        yield Path(copy.name)


@contextlib.contextmanager
def parquet_file(path: AnyPath) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    is_remote = isinstance(path, Remote)
    with (
        path.open("rb", buffering=0) if is_remote else pa.OSFile(str(path)) as source,
        pq.ParquetFile(source, pre_buffer=is_remote, page_checksum_verification=True) as file,
    ):
        yield file


def dataset(directory: AnyPath) -> Any:
    import pyarrow.dataset as ds

    if isinstance(directory, Path):
        return ds.dataset(directory)
    return directory.ask(lambda system, path: ds.dataset(path, filesystem=system))
