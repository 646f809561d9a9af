"""Files in an object store or HDFS, through pyarrow, with the manners of `pathlib.Path`."""

import contextlib
import io
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, BinaryIO, NamedTuple, TypeVar, cast

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import clients, multipart
from siren_genomics.genomeio.store.multipart import Segment

Result = TypeVar("Result")
SCHEMES = ("s3", "s3a", "gs", "hdfs")
PARTIAL = ".partial-"  # begins the name of a file that is being written
_BUFFER = 1 << 22  # a request takes tens of milliseconds, whatever its size
_LARGEST_PUT = 8 << 20  # Arrow sends up to 10 MB in one request, which is whole or nothing
_LARGEST_COPY = 1 << 30  # that S3 is asked to make in one request


class Status(NamedTuple):
    st_size: int
    st_mtime_ns: int


@dataclass(frozen=True, order=True)
class Remote:
    """A file or a folder in a store."""

    scheme: str
    host: str  # or bucket
    key: str  # with no slash at either end

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}/{self.key}"

    def __truediv__(self, name: str) -> "Remote":
        return Remote(self.scheme, self.host, f"{self.key}/{name}".strip("/"))

    @property
    def name(self) -> str:
        return PurePosixPath(self.key).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.key).suffix

    @property
    def parent(self) -> "Remote":
        return Remote(self.scheme, self.host, self.key.rpartition("/")[0])

    def resolve(self) -> "Remote":
        return self

    def samefile(self, other: object) -> bool:
        return self == other

    def mkdir(self, parents: bool = False, exist_ok: bool = False) -> None:
        """Do nothing: a folder exists by the files in it."""

    def exists(self) -> bool:
        return self._info().type.name != "NotFound"

    def is_file(self) -> bool:
        return self._info().type.name == "File"

    def is_dir(self) -> bool:
        return self._info().type.name == "Directory"

    def stat(self) -> Status:
        if not (info := self._info()).is_file:
            raise InputError(self, "no such file")
        return Status(info.size, info.mtime_ns or 0)

    def open(self, mode: str, buffering: int = _BUFFER) -> BinaryIO:
        """Open the file for reading. Files are written by `storage.whole_file`."""
        raw = _Reader(self, self.ask(lambda system, path: system.open_input_file(path)))
        return cast(BinaryIO, io.BufferedReader(raw, buffering) if buffering else raw)

    def read_bytes(self) -> bytes:
        return self.ask(lambda system, path: system.open_input_file(path).read())

    def segment(self, start: int, end: int) -> Segment:
        """Return a range of this file, from which another is to be made."""

        def read(first: int, last: int) -> bytes:
            return self.ask(
                lambda system, path: system.open_input_file(path).read_at(last - first, first)
            )

        return Segment(read, start, end, self._in_s3 if self._is_s3 else None)

    def write(self, segments: Sequence[Segment]) -> None:
        """Make this file, whole or not at all. What the store has already, it copies by itself."""
        if not self._is_s3:
            draft = self.parent / f"{PARTIAL}{uuid.uuid4().hex}"
            try:
                draft._stream(segments)
                draft.move_to(self)
            except BaseException:
                with contextlib.suppress(InputError):
                    draft.remove()
                raise
        elif sum(each.size for each in segments) <= _LARGEST_PUT:
            data = b"".join(each.read(each.start, each.end) for each in segments)
            self._stream([Segment(lambda first, last: data[first:last], 0, len(data))])
        else:
            s3 = self._insist(lambda: clients.multipart_client(self.scheme, self.host))
            multipart.assemble(s3, self._in_s3, segments, self._insist)

    def _stream(self, segments: Sequence[Segment]) -> None:
        def send(system: Any, path: str) -> None:
            with system.open_output_stream(path, compression=None) as file:
                for read, start, end, _ in segments:
                    for first in range(start, end, _LARGEST_PUT):
                        file.write(read(first, min(end, first + _LARGEST_PUT)))

        self.ask(send)

    def move_to(self, target: "Remote") -> None:
        """Give the file another name in its store. S3 cannot, so there the old one stays too."""
        if self._is_s3:
            if (size := self.stat().st_size) > _LARGEST_COPY:
                return target.write([self.segment(0, size)])
            return self.ask(lambda system, path: system.copy_file(path, target._path))
        if self.scheme == "hdfs":  # it renames neither over a file, nor into no folder
            target.parent.ask(lambda system, path: system.create_dir(path))
            target.remove()
        return self.ask(lambda system, path: system.move(path, target._path))

    def sizes(self, recursive: bool) -> dict[str, int | None]:
        """Return the sizes of what is in this folder, by relative names. A folder has None."""
        from pyarrow import fs

        selector = fs.FileSelector(self._path, allow_not_found=True, recursive=recursive)
        found = self.ask(lambda system, _: system.get_file_info(selector))
        return {info.path.partition(f"{self._path}/")[2]: info.size for info in found}

    def remove(self) -> None:
        kind = self._info().type.name
        if kind == "File":
            return self._delete("delete_file")
        # Arrow deletes a folder of Google's store only if a marker stands for it.
        for name, size in self.sizes(recursive=True).items() if self.scheme == "gs" else ():
            if size is not None:
                (self / name)._delete("delete_file")
        if kind != "NotFound":
            self._delete("delete_dir")

    def _delete(self, method: str) -> None:
        def delete(system: Any, path: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                getattr(system, method)(path)

        self.ask(delete)

    def ask(self, request: Callable[[Any, str], Result]) -> Result:
        """Make a request of Arrow's file system and this path in it. It may be made again."""
        return self._insist(
            lambda: request(clients.file_system(self.scheme, self.host), self._path)
        )

    def _insist(self, request: Callable[[], Result]) -> Result:
        return clients.insist(self, self.host, request)

    @property
    def _path(self) -> str:
        bucket = "" if self.scheme == "hdfs" else self.host
        return f"{bucket}/{self.key}".rstrip("/") or "/"

    @property
    def _is_s3(self) -> bool:
        return self.scheme.startswith("s3")

    @property
    def _in_s3(self) -> dict[str, str]:
        return {"Bucket": self.host, "Key": self.key}

    def _info(self) -> Any:
        return self.ask(lambda system, path: system.get_file_info(path))


class _Reader(io.RawIOBase):
    def __init__(self, path: Remote, file: Any) -> None:
        self._path = path
        self._file = file
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._file.size()}
        self._at = origins[whence] + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._file.size() - self._at)
        if count <= 0:
            return 0
        data = self._path.ask(lambda *_: self._file.read_at(count, self._at))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._at += len(data)
        return len(data)
