"""The samples that `siren cohort` is given: directories, their gVCFs, or files that list them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from siren_genomics.genomeio.errors import InputError, PathLike, SirenError, UsageError
from siren_genomics.genomeio.store import storage, text
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.gvcf import GVCF
from siren_genomics.jobs.runtime.output import SUMMARY


@dataclass(frozen=True)
class StoredSample:
    gvcf: AnyPath
    directory: AnyPath | None  # of its job, if that has a summary
    summary: dict[str, Any]


def find_samples(given: Sequence[PathLike]) -> list[StoredSample]:
    if not given:
        raise UsageError("give the directories of the samples, or a file that lists them")
    return [sample for each in given for sample in _samples_in(storage.locate(each))]


def _samples_in(path: AnyPath) -> Iterator[StoredSample]:
    if path.is_dir():
        yield from _of_directory(path)
    elif path.name.endswith(".vcf.gz"):
        yield StoredSample(storage.readable_file(path), None, {})
    else:
        yield from _of_list(storage.readable_file(path, or_pipe=True))


def _of_directory(directory: AnyPath) -> Iterator[StoredSample]:
    """Yield a job's sample; or each of them, if it ran a sample sheet."""
    summary = _read_summary(directory / SUMMARY)
    if (directory / GVCF).is_file():
        kept = {
            key: each for key, each in summary.items() if key in ("command", "inputs", "options")
        }
        yield StoredSample(directory / GVCF, directory if summary else None, kept)
    elif summary.get("command") == "run" and "samples" in summary:
        for sample in summary["samples"].values():
            yield from _of_directory(directory / sample["directory"])
    else:
        raise InputError(directory, f"has no {GVCF}; make it with `siren run --gvcf`")


def _read_summary(path: AnyPath) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(path, "is damaged") from None


def _of_list(path: AnyPath) -> list[StoredSample]:
    """Read a path from each line. A relative one is from the file's folder, or the working one."""
    samples: list[StoredSample] = []
    for number, line in text.decoded_lines(path):
        given = line.strip().strip('"')
        if not given or given.startswith("#"):
            continue
        try:
            places = [storage.locate(given)]
            if "://" not in given and not given.startswith("/"):
                places.insert(0, storage.locate(f"{path.parent}/{given.removeprefix('./')}"))
            found = next((place for place in places if place.exists()), None)
            if found is None or not (found.is_dir() or found.name.endswith(".vcf.gz")):
                raise SirenError(f"{given[:200]!r} is neither a directory nor a gVCF")
            samples += _samples_in(found)
        except (SirenError, OSError) as error:
            raise InputError(path, f"line {number}: {error}") from None
    if not samples:
        raise InputError(path, "lists no directory")
    return samples
