"""What lets the same command go on where it stopped: a job's fingerprint, and a record of each task."""

import hashlib
import json
import pickle
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import digest_of_ends
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.version import VERSION

_FORMAT_VERSION = 2  # of a work folder. Like the release, it is in the fingerprint, which names the folder.


def fingerprint(description: object, inputs: Sequence[AnyPath]) -> str:
    """It changes with the release, with what the job is asked to do, and with any input."""
    facts = [_FORMAT_VERSION, VERSION, description, [[str(path), _state(path)] for path in inputs]]
    return f"v{_FORMAT_VERSION}-{hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:20]}"


def _state(path: AnyPath) -> object:
    if storage.is_pipe(path):
        return uuid.uuid4().hex  # nothing tells whether it will give the same again
    if path.is_dir():
        return [_state(path / name) for name in storage.names_in(path) if name.endswith(".json")]
    status = path.stat()
    return status.st_size, status.st_mtime_ns, digest_of_ends(path)


@dataclass(frozen=True)
class Records:
    """Of one stage: a file for each finished task, with its result and the sizes of what it wrote."""

    work: AnyPath
    name: str

    @property
    def folder(self) -> AnyPath:
        return self.work / self.name

    def run(self, unit: int, task: Callable[[], object]) -> bytes:
        """The pickled result."""
        with storage.noting_writes() as written:
            result = pickle.dumps(task())
        root = f"{self.work}/"
        sizes = {
            str(path).removeprefix(root): size for path, size in written.items() if str(path).startswith(root)
        }
        storage.write_bytes(self.folder / str(unit), pickle.dumps((sizes, result)))
        return result

    def count(self) -> int:
        return sum(name.isdigit() for name in storage.names_in(self.folder))

    def finished(self, units: int, present: dict[str, int]) -> dict[int, Any]:
        """The results of the tasks whose files are all among those that are `present` in the work folder."""
        recorded = [unit for unit in range(units) if f"{self.name}/{unit}" in present]
        contents = storage.map_side_by_side(
            self.work, lambda unit: (self.folder / str(unit)).read_bytes(), recorded
        )
        results = {}
        for unit, content in zip(recorded, contents, strict=True):
            try:
                sizes, result = pickle.loads(content)
                if sizes.items() <= present.items():
                    results[unit] = pickle.loads(result)
            except Exception:  # a machine that lost power may leave anything in a file
                continue
        return results
