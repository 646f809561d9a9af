"""What a job is asked to do, and the fingerprint by which the same job is known again."""

import hashlib
import itertools
import json
import shlex
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import digest_of_ends
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.declaration import Declaration, OptionSet
from siren_genomics.jobs.version import VERSION

_WORK_FORMAT_VERSION = 4  # it is in the fingerprint, which names the work folder
_WORK_FOLLOWS_INPUT = (
    "run",
    "align",
    "call",
    "repair",
    "somatic",
    "cohort",
    "compress",
    "decompress",
)


@dataclass(frozen=True)
class Request:
    """The same request on the same files is the same job."""

    command: str
    inputs: Sequence[AnyPath]
    output: PathLike | AnyPath
    options: OptionSet  # those that commands share
    own_options: OptionSet = field(default_factory=OptionSet)
    details: object = None  # whatever else decides the results

    @property
    def option_items(self) -> list[tuple[Declaration, Any]]:
        return self.options.items() + self.own_options.items()

    def files(self) -> list[AnyPath]:
        """Return all that the job reads, or raise if an option names a file that cannot be."""
        return [*self.inputs, *self.own_options.files(), *self.options.files()]

    def is_smaller_than(self, limit: int) -> bool:
        """Return whether the inputs have fewer bytes, and the work goes by their size."""
        if self.command not in _WORK_FOLLOWS_INPUT:
            return False
        sizes = itertools.accumulate(map(storage.size_of, self.inputs))
        return all(size < limit for size in sizes)

    @property
    def command_line(self) -> str:
        """The command for file headers. The process's own may hold secrets in Spark's settings."""
        words = ["siren", self.command, *map(str, self.inputs)]
        words += self.own_options.as_arguments()
        words += self.options.as_arguments()
        return shlex.join(words)

    def fingerprint(self) -> str:
        """Return a name that changes with the release, with the request, and with any input."""
        options = {
            declared.name: value
            for declared, value in self.option_items
            if declared.flag.in_fingerprint
        }
        states = [[str(path), _state_of(path)] for path in self.files()]
        facts = [VERSION, self.command, options, self.details, states]
        digest = hashlib.sha256(json.dumps(facts, default=str).encode())
        return f"v{_WORK_FORMAT_VERSION}-{digest.hexdigest()[:20]}"


def _state_of(path: AnyPath) -> object:
    """Return something that changes when a file does, or a directory's manifests do."""
    if storage.is_pipe(path):
        return uuid.uuid4().hex  # nothing tells whether it will give the same again
    if path.is_dir():
        manifests = [name for name in storage.names_in(path) if name.endswith(".json")]
        return [_state_of(path / name) for name in manifests]
    status = path.stat()
    return status.st_size, status.st_mtime_ns, digest_of_ends(path)
