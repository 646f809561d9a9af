"""Checkpoints: a file for each finished task, so that the same command goes on where it stopped."""

import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath


@dataclass(frozen=True)
class Checkpoints:
    """The checkpoints of one stage. Each has a task's result, and the sizes of what it wrote."""

    work: AnyPath
    name: str  # of their folder, within the work folder

    @classmethod
    def of_stage(cls, work: AnyPath, stage: str, occurrence: int = 1) -> "Checkpoints":
        """Find a stage's checkpoints by its name. A repeated stage has a set each time."""
        key = re.sub(r"\W+", "-", stage.lower()).strip("-")
        suffix = f".{occurrence}" if occurrence > 1 else ""
        return cls(work, f"checkpoints/{key}{suffix}")

    @property
    def folder(self) -> AnyPath:
        return self.work / self.name

    def run(self, number: int, task: Callable[[], object]) -> bytes:
        """Run a task, write its checkpoint, and return its pickled result."""
        with storage.noting_writes() as written:
            result = pickle.dumps(task())
        root = f"{self.work}/"
        sizes = {
            str(path).removeprefix(root): size
            for path, size in written.items()
            if str(path).startswith(root)
        }
        storage.write_bytes(self.folder / str(number), pickle.dumps((sizes, result)))
        return result

    def count(self) -> int:
        """Return how many tasks have finished."""
        return sum(name.isdigit() for name in storage.names_in(self.folder))

    def finished(self, tasks: int, present: dict[str, int]) -> dict[int, Any]:
        """Return, by their numbers, the results of the tasks whose files are all still whole.

        `present` has the size of each file in the work folder.
        """
        recorded = [number for number in range(tasks) if f"{self.name}/{number}" in present]
        contents = storage.map_side_by_side(self.work, self._read, recorded)
        results = {}
        for number, content in zip(recorded, contents, strict=True):
            try:
                sizes, result = pickle.loads(content)
                if sizes.items() <= present.items():
                    results[number] = pickle.loads(result)
            except Exception:  # a machine that lost power may leave anything in a file
                continue
        return results

    def _read(self, number: int) -> bytes:
        return (self.folder / str(number)).read_bytes()
