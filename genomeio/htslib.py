"""htslib's whole-file operations, which pysam runs within this process."""

from pathlib import Path

import pysam
import pysam.samtools
import pysam.utils

from genomeio.errors import InputError

# Beyond this, BAI and TBI indexes cannot address a contig, and CSI is used.
LONGEST_FOR_CLASSIC_INDEX = 2**29 - 1


def samtools(subject: Path, command: str, *arguments: str) -> None:
    """Run a command that writes to a file. A failure is reported as a fault of `subject`."""
    previous = pysam.set_verbosity(2)  # htslib's warnings say which line it could not read
    try:
        getattr(pysam.samtools, command)(*arguments, catch_stdout=False)
    except pysam.utils.SamtoolsError as error:
        lines = str(error.value).partition("stderr=")[2].strip().splitlines()
        raise InputError(subject, f"samtools {command} failed: {'; '.join(lines[-3:])}") from None
    finally:
        pysam.set_verbosity(previous)
