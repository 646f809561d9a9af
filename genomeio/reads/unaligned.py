"""The reads of a SAM, BAM or CRAM file as FASTQ, by read group. Alignments in it are ignored."""

from collections.abc import Iterator
from pathlib import Path

from siren_genomics.genomeio.alignments import external as foreign
from siren_genomics.genomeio.alignments.table import ReadGroup
from siren_genomics.genomeio.store import compression
from siren_genomics.genomeio.store.htslib import samtools
from siren_genomics.genomeio.store.storage import AnyPath


def to_fastq(
    given: AnyPath, local: Path, folder: Path, default_quality: int
) -> Iterator[tuple[ReadGroup, list[Path]]]:
    """For each read group, the two files of its pairs, and one of its other reads. There is always a file."""
    groups = foreign.read_header(given, local).read_groups
    sources = [(groups[0] if groups else ReadGroup("", "", ""), local)]
    if len(groups) > 1:
        strays = folder / "strays.bam"
        samtools(given, "split", "--no-PG", "-u", str(strays), "-f", f"{folder}/group-%#.bam", str(local))
        sources = [(group, folder / f"group-{number}.bam") for number, group in enumerate(groups)]
        sources.append((ReadGroup("", groups[0].sample, ""), strays))
    for number, (group, source) in enumerate(sources):
        first, second, unpaired, orphans = (folder / f"{name}.fq.gz" for name in "120s")
        convert = ["fastq", "-n", "-c", "1", "-v", str(default_quality)]
        convert += ["-1", str(first), "-2", str(second), "-0", str(unpaired), "-s", str(orphans)]
        samtools(given, *convert, str(source))
        if _has_text(orphans):  # mates do not follow each other
            collated = str(folder / "collated.bam")
            samtools(
                given, "collate", "--no-PG", "-T", str(folder / "collating"), "-o", collated, str(source)
            )
            samtools(given, *convert, collated)
        lanes = [files for files in ([first, second], [unpaired], [orphans]) if _has_text(files[0])]
        for files in lanes or [[unpaired]] * (number == 0):
            yield group, files


def _has_text(path: Path) -> bool:
    return bool(next(compression.stream(path), b""))
