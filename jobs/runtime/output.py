"""A job's output directory. Results are made in a work folder in it, and published when all is done."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.remote import Remote, StoreError
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime import locking

Summary = dict[str, Any]
SUMMARY = "summary.json"
_MARK = ".siren"  # says whose directory this is
_WORK = "_work"
_REPLACED = "replaced.json"  # in _WORK: the names that are Siren's while there is no summary to list them


@dataclass(frozen=True)
class Output:
    directory: AnyPath
    fingerprint: str  # of the job; each has a work folder of its own, so stray tasks of another do no harm
    check_held: Callable[[], None]
    _on_driver: Path | None

    @property
    def work(self) -> AnyPath:
        return self.directory / _WORK / self.fingerprint

    @property
    def results(self) -> AnyPath:
        return self.work / "results"

    @property
    def driver_results(self) -> Path:
        """For results that the driver makes and that must lie on its disk, to be indexed."""
        return self._on_driver or Path(str(self.results))

    def finished(self) -> Summary | None:
        """The summary of this same job, if it has ended and its results are still whole."""
        summary = _read_json(self.directory / SUMMARY)
        if summary.get("fingerprint") != self.fingerprint or "samples" in summary:
            return None
        return summary if summary["outputs"] == self._sizes(summary["outputs"]) else None

    def begin(self) -> bool:
        """Returns whether another job's unfinished work was thrown away."""
        others = set(storage.names_in(self.directory / _WORK)) - {self.fingerprint, _REPLACED}
        for name in others:
            storage.remove(self.directory / _WORK / name)
        self.results.mkdir(parents=True, exist_ok=True)
        return bool(others)

    def publish(self, summary: Summary, inputs: Sequence[AnyPath]) -> None:
        """Replace an earlier job's results, except those that this one read. The summary comes last."""
        self.check_held()
        made = dict.fromkeys(storage.files_under(self.results), self.results)
        made |= dict.fromkeys(storage.files_under(self.driver_results), self.driver_results)
        for name in [name for name in made if storage.PARTIAL in name]:  # left by tasks that were killed
            storage.remove(made.pop(name) / name)
        names, present = {name.partition("/")[0] for name in made}, set(storage.names_in(self.directory))
        listed = [_read_json(path).get("outputs", {}) for path in (self.directory / SUMMARY, self._replaced)]
        earlier = present & {name for outputs in listed for name in outputs}
        if foreign := names & present - earlier:
            raise InputError(self.directory / min(foreign), "is not Siren's, and is in the way; move it")
        read = [name for name in earlier if any(_is_within(path, self.directory / name) for path in inputs)]
        kept = {name for name in earlier - names if name.startswith(tuple(read))}
        summary["fingerprint"], summary["outputs"] = self.fingerprint, dict.fromkeys(sorted(names | kept), 0)
        storage.write_bytes(self._replaced, json.dumps({"outputs": sorted(earlier | names)}).encode())
        for name in (SUMMARY, *(earlier - kept)):
            storage.remove(self.directory / name)
        try:
            self._move_up(made)
            summary["outputs"] = self._sizes(summary["outputs"])
            storage.write_bytes(self.directory / SUMMARY, (json.dumps(summary, indent=2) + "\n").encode())
        except BaseException:
            with contextlib.suppress(InputError, OSError):
                self._take_back(names)
            raise

    def clear(self) -> None:
        storage.remove(self.directory / _WORK)

    @property
    def _replaced(self) -> AnyPath:
        return self.directory / _WORK / _REPLACED

    def _move_up(self, made: dict[str, AnyPath]) -> None:
        if isinstance(self.directory, Path):
            for name in storage.names_in(self.results):
                (self.driver_results / name).rename(self.directory / name)
            return

        def send(name: str) -> None:
            source, target = made[name] / name, self.directory / name
            if isinstance(source, Remote) and isinstance(target, Remote):
                source.copy_to(target)
            elif isinstance(source, Path):
                storage.put(source, target)

        # Manifests and indexes follow what they describe.
        last = [name for name in made if name.endswith((".json", ".tbi", ".csi", ".bai", ".crai"))]
        for names in (made.keys() - last, last):
            storage.map_side_by_side(self.directory, send, names)

    def _take_back(self, names: set[str]) -> None:
        for name in names:
            if isinstance(self.directory, Remote):
                storage.remove(self.directory / name)
            elif (self.directory / name).exists():
                (self.directory / name).rename(self.driver_results / name)

    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        """The bytes of each file or folder; -1 if it is not there."""
        paths = {name: self.directory / name for name in names}
        return {
            name: path.stat().st_size if path.is_file() else sum(storage.files_under(path).values()) or -1
            for name, path in paths.items()
        }


@contextlib.contextmanager
def claim(directory: AnyPath, fingerprint: str) -> Iterator[Output]:
    """Take a directory that is new, empty or Siren's own."""
    if directory.is_file():
        raise InputError(directory, "is a file; -o takes a directory")
    names = [name for name in storage.names_in(directory) if not name.startswith(storage.PARTIAL)]
    if names and _MARK not in names:
        raise InputError(directory, "holds files that Siren did not write; give -o a new or empty directory")
    directory.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        on_driver = None
        if isinstance(directory, Remote):
            storage.write_bytes(directory / _MARK, b"")
            on_driver = Path(stack.enter_context(storage.scratch_folder()))
        yield Output(
            directory, fingerprint, stack.enter_context(locking.exclusive(directory / _MARK)), on_driver
        )


def _is_within(path: AnyPath, folder: AnyPath) -> bool:
    return f"{path.resolve()}/".startswith(f"{folder.resolve()}/")


def _read_json(path: AnyPath) -> Summary:
    try:
        content = json.loads(path.read_bytes())
    except StoreError:
        raise
    except (InputError, OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
