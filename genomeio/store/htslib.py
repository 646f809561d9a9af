"""htslib's whole-file operations, which pysam runs within this process."""

import os
import threading
from pathlib import Path

import pysam
import pysam.samtools
import pysam.utils

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import compression
from siren_genomics.genomeio.store.compression import Chunks

# Beyond this, BAI and TBI indexes cannot address a contig, and CSI is used.
MAX_CLASSIC_INDEX_LENGTH = 2**29 - 1
_ONE_AT_A_TIME = threading.Lock()  # samtools has global state

# Without this, older htslib asks a server for a CRAM's reference.
os.environ.setdefault("REF_PATH", os.devnull)


def samtools(subject: object, command: str, *arguments: str) -> None:
    """Run a command that writes to a file. A failure is reported as a fault of `subject`."""
    with _ONE_AT_A_TIME:
        previous = pysam.set_verbosity(2)  # htslib's warnings say which line it could not read
        try:
            getattr(pysam.samtools, command)(*arguments, catch_stdout=False)
        except pysam.utils.SamtoolsError as error:
            lines = str(error.value).partition("stderr=")[2].strip().splitlines()
            cause = "; ".join(lines[-3:])[:600]
            raise InputError(subject, f"samtools {command} failed: {cause}") from None
        except UnicodeError:  # in what it printed
            raise InputError(subject, f"samtools {command} met a record that is not text") from None
        finally:
            pysam.set_verbosity(previous)


def save(unpacked: Chunks, path: Path) -> None:
    """Write SAM, BAM or CRAM that came through `compression.unpack` as a file that htslib reads."""
    head, chunks = compression.peek(unpacked)
    is_cram = head.startswith(b"CRAM")
    with path.open("wb") if is_cram else pysam.BGZFile(str(path), "wb", None) as file:
        for chunk in chunks:
            file.write(chunk)
