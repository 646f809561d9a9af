"""The errors that users are expected to meet. Each names the file, the record and the remedy."""

import os

PathLike = str | os.PathLike[str]


class SirenError(Exception):
    """Bad data or a failed job. The command prints the message and exits with status 1."""


class UsageError(SirenError):
    """Options that cannot work. The command exits with status 2."""


class InputError(SirenError):
    """A fault in one file."""

    def __init__(self, path: object, cause: object) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"


def describe(error: BaseException) -> str:
    """Return the message for one of these errors, or for an error of the system."""
    if isinstance(error, MemoryError):
        return "memory ran out; lower --split-reads, --shard-reads or --memory, or use fewer cores"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    return str(error)
