"""A job's output directory. Results are made in a work folder within, and published at the end."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.archive import ARCHIVE
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.clients import StoreError
from siren_genomics.genomeio.store.remote import Remote
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime import locking
from siren_genomics.jobs.runtime.summary import Summary

SUMMARY = "summary.json"
_MARK = ".siren"  # says whose directory this is
_WORK = "_work"
_REPLACED = "replaced.json"  # in _WORK: the names that are Siren's while no summary lists them
_DESCRIBING_SUFFIXES = (".json", ".tbi", ".csi", ".bai", ".crai")  # manifests and indexes


@dataclass(frozen=True)
class OutputDirectory:
    """A directory that this job holds."""

    directory: AnyPath
    fingerprint: str  # names the work folder, so that stray tasks of another job do no harm
    check_held: Callable[[], None]  # raises if another job has taken the directory over

    @property
    def work(self) -> AnyPath:
        return self.directory / _WORK / self.fingerprint

    @property
    def results(self) -> AnyPath:
        """The folder whose contents are published."""
        return self.work / "results"

    def finished(self) -> Summary | None:
        """Return the summary of this same job, if it has ended and its results are still whole."""
        summary = _read_json(self.directory / SUMMARY)
        if summary.get("fingerprint") != self.fingerprint or "samples" in summary:
            return None
        is_whole = summary["outputs"] == self._sizes(summary["outputs"])
        return summary if is_whole else None

    def begin(self) -> bool:
        """Make the work folder, and return whether another job's unfinished one was removed."""
        if (self.directory / ARCHIVE).is_dir() and not self.work.is_dir():
            raise InputError(
                self.directory,
                f"holds {ARCHIVE}, which may be the only copy of its reads, and which this job's "
                "results would replace; give -o another directory",
            )
        others = set(storage.names_in(self.directory / _WORK)) - {self.fingerprint, _REPLACED}
        for name in others:
            storage.remove(self.directory / _WORK / name)
        self.results.mkdir(parents=True, exist_ok=True)
        return bool(others)

    def publish(self, summary: Summary, inputs: Sequence[AnyPath]) -> None:
        """Replace an earlier job's results, except those that this one read.

        The summary gains the fingerprint and the list of outputs, and is written last.
        """
        self.check_held()
        made = self._finished_files()
        names = {name.partition("/")[0] for name in made}
        present = set(storage.names_in(self.directory))
        earlier = present & self._listed_names()
        if in_the_way := (names & present) - earlier:
            raise InputError(
                self.directory / min(in_the_way), "is not Siren's, and is in the way; move it"
            )
        read = tuple(name for name in earlier if _holds_any(self.directory / name, inputs))
        kept = {name for name in earlier - names if name.startswith(read)}  # with their indexes

        _write_json(self._replaced, {"outputs": sorted(earlier | names)})
        for name in (SUMMARY, *(earlier - kept)):
            storage.remove(self.directory / name)
        try:
            self._move_up(made)
            summary["fingerprint"] = self.fingerprint
            summary["outputs"] = self._sizes(sorted(names | kept))
            _write_json(self.directory / SUMMARY, summary)
        except BaseException:
            with contextlib.suppress(InputError, OSError):
                self._take_back(names)
            raise

    def clear(self) -> None:
        """Remove the work folder."""
        storage.remove(self.directory / _WORK)

    @property
    def _replaced(self) -> AnyPath:
        return self.directory / _WORK / _REPLACED

    def _finished_files(self) -> set[str]:
        """Return each result's relative name. Half-written ones are removed."""
        names = set(storage.files_under(self.results))
        unfinished = {name for name in names if storage.PARTIAL in name}  # of a killed task
        for name in unfinished:
            storage.remove(self.results / name)
        return names - unfinished

    def _listed_names(self) -> set[str]:
        """Return the names that earlier jobs have published here, or had begun to."""
        names: set[str] = set()
        for path in (self.directory / SUMMARY, self._replaced):
            names.update(_read_json(path).get("outputs", {}))
        return names

    def _move_up(self, made: set[str]) -> None:
        results = self.results
        directory = self.directory
        if isinstance(results, Path) and isinstance(directory, Path):
            for name in storage.names_in(results):
                (results / name).rename(directory / name)
        elif isinstance(results, Remote) and isinstance(directory, Remote):
            describing = {name for name in made if name.endswith(_DESCRIBING_SUFFIXES)}
            for names in (made - describing, describing):
                storage.map_side_by_side(
                    directory, lambda name: (results / name).move_to(directory / name), names
                )

    def _take_back(self, names: set[str]) -> None:
        for name in names:
            published = self.directory / name
            if isinstance(published, Remote):
                storage.remove(published)
            elif published.exists():
                published.rename(str(self.results / name))

    def _sizes(self, names: Iterable[str]) -> dict[str, int]:
        return {name: _size_of(self.directory / name) for name in names}


@contextlib.contextmanager
def claim_directory(directory: AnyPath, fingerprint: str) -> Iterator[OutputDirectory]:
    """Hold a directory that is new, empty or Siren's own."""
    if directory.is_file():
        raise InputError(directory, "is a file; -o takes a directory")
    names = [name for name in storage.names_in(directory) if not name.startswith(storage.PARTIAL)]
    if names and _MARK not in names:
        raise InputError(
            directory, "holds files that Siren did not write; give -o a new or empty directory"
        )
    directory.mkdir(parents=True, exist_ok=True)
    if isinstance(directory, Remote):
        storage.write_bytes(directory / _MARK, b"")
    with locking.exclusive(directory / _MARK) as check_held:
        yield OutputDirectory(directory, fingerprint, check_held)


def _size_of(path: AnyPath) -> int:
    """Return the bytes of a file or a folder, or -1 if it is not there."""
    if path.is_file():
        return path.stat().st_size
    return sum(storage.files_under(path).values()) or -1


def _holds_any(folder: AnyPath, paths: Sequence[AnyPath]) -> bool:
    prefix = f"{folder.resolve()}/"
    return any(f"{path.resolve()}/".startswith(prefix) for path in paths)


def _write_json(path: AnyPath, content: Summary) -> None:
    text = json.dumps(content, indent=2) + "\n"
    storage.write_bytes(path, text.encode())


def _read_json(path: AnyPath) -> Summary:
    """Return a file's JSON object, or an empty one if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except StoreError:
        raise
    except (InputError, OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
