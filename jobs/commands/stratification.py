"""The strata that the evaluating commands score apart, and the options that choose them."""

from dataclasses import dataclass

from siren_genomics.evaluation.strata import BUILT_IN
from siren_genomics.genomeio.errors import InputError, UsageError
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.bed import read_covered
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.store.text import is_name
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import open_similar_regions
from siren_genomics.jobs.runtime.declaration import OptionSet, option
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions
from siren_genomics.siren.neighbourhood import read_neighbourhood


def _regions_directory(given: str) -> list[AnyPath]:
    directory = storage.locate(given)
    if not directory.is_dir():
        raise InputError(given, "is no directory; --similar takes one from `siren regions`")
    return [directory]


def _beds_by_name(given: list[str]) -> dict[str, str]:
    """Split each NAME=BED."""
    beds = {}
    for each in given:
        name, _, path = each.partition("=")
        if name in beds or not is_name(name) or not path:
            raise UsageError("--stratum takes NAME=BED, each with a name of its own")
        beds[name] = path
    return beds


def _stratum_files(given: list[str]) -> list[AnyPath]:
    return [storage.readable_file(path, or_pipe=True) for path in _beds_by_name(given).values()]


@dataclass(frozen=True, kw_only=True)
class StrataOptions(OptionSet):
    similar: str | None = option(
        None,
        "From `siren regions`. Default: length 100 and distance 1.",
        metavar="DIR",
        files=_regions_directory,
    )
    stratum: list[str] | None = option(
        None,
        "Score these intervals apart; may be repeated.",
        metavar="NAME=BED",
        files=_stratum_files,
        commands=("evaluate", "evaluate-alignments"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _beds_by_name(self.stratum or [])


def read_user_strata(options: StrataOptions, reference: Reference) -> dict[str, Spans]:
    """Read the intervals of each --stratum."""
    beds = _beds_by_name(options.stratum or [])
    if taken := set(beds) & set(BUILT_IN):
        raise UsageError(
            f"--stratum: {min(taken)!r} is one of Siren's own strata; choose another name"
        )
    return {name: read_covered(storage.locate(path), reference) for name, path in beds.items()}


def open_regions(
    job: Job, path: AnyPath, reference: Reference, options: Options, own_options: StrataOptions
) -> Regions:
    """Read the similar regions of --similar, or else those of the reference at `path`."""
    if own_options.similar:
        directory = storage.locate(own_options.similar)
    else:
        directory = open_similar_regions(job, path, reference, options)
    definition, _ = read_neighbourhood(directory, reference)
    job.summary.facts["similarity"] = {"length": definition.length, "distance": definition.distance}
    return tables.read_regions(directory, reference)


def short_labels(files: list[AnyPath]) -> list[str]:
    """Return the shortest ends of some distinct paths that tell them apart."""
    split_paths = [str(path).split("/") for path in files]
    for depth in range(1, max(map(len, split_paths))):
        labels = ["/".join(parts[-depth:]) for parts in split_paths]
        if len(set(labels)) == len(files):
            return labels
    return [str(path) for path in files]
