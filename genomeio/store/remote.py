"""Files in an object store or HDFS, through pyarrow, with the manners of `pathlib.Path`.

Endpoints and credentials come from each process's environment, so that no path holds a secret.
"""

import contextlib
import functools
import io
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, BinaryIO, NamedTuple, cast

from siren_genomics.genomeio.errors import InputError

SCHEMES = ("s3", "s3a", "gs", "hdfs")
_BUFFER = 1 << 22  # a request takes tens of milliseconds, whatever its size
_LARGEST_COPY = 5 * 10**9  # that S3 makes by itself in one request
_ATTEMPTS = 5
_CONNECT_SECONDS = 5
_SILENT_SECONDS = 30


class StoreError(InputError):
    """The store did not answer, or refused. It is no OSError, which would pass for damage."""


class Status(NamedTuple):
    st_size: int
    st_mtime_ns: int


@functools.cache
def _file_system(
    scheme: str, host: str, endpoint: str | None, region: str | None, process: int
) -> Any:
    """Return a client. Each process has its own, as a client does not survive a fork."""
    from pyarrow import fs

    if not scheme.startswith("s3"):
        return fs.FileSystem.from_uri(f"{scheme}://{host}/")[0]
    return fs.S3FileSystem(
        region=region or ("us-east-1" if endpoint else fs.resolve_s3_region(host)),
        endpoint_override=endpoint,
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
        background_writes=False,  # they would queue a whole file in memory
        allow_delayed_open=True,  # a small file then takes one request
    )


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
        with self.reaching() as (system, path):
            raw = _Reader(self, system.open_input_file(path))
        return cast(BinaryIO, io.BufferedReader(raw, buffering) if buffering else raw)

    def read_bytes(self) -> bytes:
        with self.reaching() as (system, path), system.open_input_file(path) as file:
            return file.read()

    def upload(self, source: BinaryIO) -> None:
        with self.reaching() as (system, path):
            try:
                with system.open_output_stream(path, compression=None) as file:
                    shutil.copyfileobj(source, file, _BUFFER)
            except (KeyboardInterrupt, SystemExit, StoreError):
                system.delete_file(path)  # closing the stream has made an object of what was sent
                raise

    def copy_to(self, target: "Remote") -> None:
        if self.stat().st_size > _LARGEST_COPY:
            with self.open("rb") as file:
                return target.upload(file)
        with self.reaching() as (system, path), target.reaching() as (_, target_path):
            system.copy_file(path, target_path)

    def sizes(self, recursive: bool) -> dict[str, int | None]:
        """Return the sizes of what is in this folder, by relative names. A folder has None."""
        from pyarrow import fs

        with self.reaching() as (system, path):
            found = system.get_file_info(
                fs.FileSelector(path, allow_not_found=True, recursive=recursive)
            )
        return {info.path.partition(f"{path}/")[2]: info.size for info in found}

    def remove(self) -> None:
        kind = self._info().type.name
        with self.reaching() as (system, path), contextlib.suppress(FileNotFoundError):
            if kind == "File":
                system.delete_file(path)
            elif kind != "NotFound":
                system.delete_dir(path)

    @contextlib.contextmanager
    def reaching(self) -> Iterator[tuple[Any, str]]:
        """Yield the file system and this path in it, and turn its failures into Siren's errors."""
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        bucket = "" if self.scheme == "hdfs" else self.host
        try:
            system = _file_system(self.scheme, self.host, endpoint, region, os.getpid())
            yield system, f"{bucket}/{self.key}".rstrip("/")
        except FileNotFoundError:
            raise InputError(self, "no such file") from None
        except (OSError, ValueError) as error:
            cause = str(error).rpartition("AWS Error ")[2]
            cause = cause.partition("\n")[0][:300]
            raise StoreError(
                self,
                f"the store cannot be reached, or refuses ({cause}); "
                "check the bucket, the endpoint and the credentials, and run the command again",
            ) from None

    def _info(self) -> Any:
        with self.reaching() as (system, path):
            return system.get_file_info(path)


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
        with self._path.reaching():
            data = self._file.read_at(count, self._at)
        memoryview(buffer).cast("B")[: len(data)] = data
        self._at += len(data)
        return len(data)
