"""The reads of a SAM, BAM or CRAM file as FASTQ, by read group. Alignments in it are ignored."""

from collections.abc import Iterator
from pathlib import Path

from siren_genomics.genomeio.alignments.external_header import read_header
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.store import compression
from siren_genomics.genomeio.store.htslib import samtools
from siren_genomics.genomeio.store.storage import AnyPath


def to_fastq(
    given: AnyPath, local: Path, folder: Path, default_quality: int
) -> Iterator[tuple[ReadGroup, list[Path]]]:
    """Yield each read group with the two files of its pairs, and with any file of other reads.

    At least one file is yielded. The next read group's overwrite them.
    """
    first = folder / "first.fq.gz"
    second = folder / "second.fq.gz"
    unpaired = folder / "unpaired.fq.gz"
    orphans = folder / "orphans.fq.gz"
    convert = ["fastq", "-n", "-c", "1", "-v", str(default_quality)]
    for flag, path in (("-1", first), ("-2", second), ("-0", unpaired), ("-s", orphans)):
        convert += [flag, str(path)]

    for number, (group, source) in enumerate(_split_by_group(given, local, folder)):
        samtools(given, *convert, str(source))
        if _has_text(orphans):  # mates do not follow each other
            collated = str(folder / "collated.bam")
            prefix = str(folder / "collating")
            samtools(given, "collate", "--no-PG", "-T", prefix, "-o", collated, str(source))
            samtools(given, *convert, collated)
        lanes = [files for files in ([first, second], [unpaired], [orphans]) if _has_text(files[0])]
        if not lanes and number == 0:
            lanes = [[unpaired]]
        for files in lanes:
            yield group, files


def _split_by_group(given: AnyPath, local: Path, folder: Path) -> list[tuple[ReadGroup, Path]]:
    """Return a file for each read group; and, if there are several, one for reads of none."""
    groups = read_header(given, local).read_groups
    if len(groups) <= 1:
        return [(groups[0] if groups else ReadGroup("", "", ""), local)]
    strays = folder / "strays.bam"
    pattern = f"{folder}/group-%#.bam"
    samtools(given, "split", "--no-PG", "-u", str(strays), "-f", pattern, str(local))
    sources = [(group, folder / f"group-{number}.bam") for number, group in enumerate(groups)]
    return [*sources, (ReadGroup("", groups[0].sample, ""), strays)]


def _has_text(path: Path) -> bool:
    return bool(next(compression.stream(path), b""))
