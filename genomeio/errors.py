"""The errors that users are expected to meet. Each message names the file, the record and the remedy."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


class SirenError(Exception):
    """Bad data or a failed job. The command prints the message and exits with status 1."""


class UsageError(SirenError):
    """Options that cannot work. The command exits with status 2."""


class InputError(SirenError):
    """A fault in one file."""

    def __init__(self, path: PathLike, cause: object) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"


def local_path(path: PathLike) -> Path:
    """The absolute path, which means the same to the driver and to executors."""
    if "://" in str(path):
        raise UsageError("URIs are not supported: give a path that the driver and all executors can reach")
    return Path(path).absolute()


def readable_file(path: PathLike) -> Path:
    found = local_path(path)
    if not found.exists():
        raise InputError(path, "no such file")
    if found.is_dir():
        raise InputError(path, "is a directory, not a file")
    if not found.is_file():
        raise InputError(path, "is a pipe or a device; save its contents to a file first")
    if not os.access(found, os.R_OK):
        raise InputError(path, "permission to read it is denied")
    return found
