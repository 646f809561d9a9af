"""A job's output directory. Results are made in a work folder in it, and moved up when all is done."""

import contextlib
import fcntl
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from genomeio.errors import InputError

SUMMARY = "summary.json"
_MARK = ".siren"  # says whose directory this is, and is locked while a job runs in it
_WORK = "_work"


class Output:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.work = directory / _WORK
        self.results = self.work / "results"

    def publish(self, summary: dict[str, Any], inputs: list[Path]) -> None:
        """Replace an earlier job's results, except those that this one read. The summary comes last."""
        names = sorted(path.name for path in self.results.iterdir())
        earlier = self._earlier_results()
        read = [
            name
            for name in earlier
            if any(path.resolve().is_relative_to((self.directory / name).resolve()) for path in inputs)
        ]
        kept = [
            name for name in earlier if name not in names and any(name.startswith(other) for other in read)
        ]
        summary["outputs"] = sorted(names + kept)
        (self.directory / SUMMARY).unlink(missing_ok=True)
        for name in {*earlier, *names} - {*kept}:
            _remove(self.directory / name)
        for name in names:
            (self.results / name).rename(self.directory / name)
        (self.work / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
        (self.work / SUMMARY).rename(self.directory / SUMMARY)

    def _earlier_results(self) -> list[str]:
        try:
            listed = json.loads((self.directory / SUMMARY).read_bytes())["outputs"]
        except (OSError, ValueError, KeyError):
            return []
        return [path.name for path in self.directory.iterdir() if path.name in listed]


@contextlib.contextmanager
def claim(directory: Path) -> Iterator[Output]:
    """Take a directory that is new, empty or Siren's own. The work folder never outlives the job."""
    if directory.exists() and not directory.is_dir():
        raise InputError(directory, "is a file; -o takes a directory")
    if directory.is_dir() and not (directory / _MARK).exists() and any(directory.iterdir()):
        raise InputError(directory, "holds files that Siren did not write; give -o a new or empty directory")
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / _MARK).open("a") as mark:
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(directory, "another Siren job is writing there") from None
        except OSError:
            pass  # some network file systems have no locks
        output = Output(directory)
        _remove(output.work)
        output.results.mkdir(parents=True)
        try:
            yield output
        finally:
            shutil.rmtree(output.work, ignore_errors=True)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
