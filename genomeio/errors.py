"""The errors that users are expected to meet. Each message names the file, the record and the remedy."""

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


def check_range(options: object, **ranges: tuple[float, float]) -> None:
    """Of some attributes, which are named as their flags. One that is None was not given."""
    for name, (least, most) in ranges.items():
        if (value := getattr(options, name)) is not None and not least <= value <= most:
            raise UsageError(f"--{name.replace('_', '-')} must be {least} to {most}, not {value}")


def describe(error: BaseException) -> str:
    """The message for one of these, or for an error of the system."""
    if isinstance(error, MemoryError):
        return "memory ran out; lower --split-reads, --shard-reads or --memory, or use fewer cores"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    return str(error)
