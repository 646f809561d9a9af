"""htslib's whole-file operations, through pysam's samtools."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import pysam
import pysam.samtools
import pysam.utils

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import compression
from siren_genomics.genomeio.store.compression import Chunks

# Beyond this, BAI and TBI indexes cannot address a contig, and CSI is used.
MAX_CLASSIC_INDEX_LENGTH = 2**29 - 1
_LARGEST_IN_PROCESS = 1 << 27  # bytes of a file
_ONE_AT_A_TIME = threading.Lock()  # samtools has global state

# Without this, older htslib asks a server for a CRAM's reference.
os.environ.setdefault("REF_PATH", os.devnull)


def samtools(subject: object, command: str, *arguments: str) -> None:
    """Run a command that writes to a file. A failure is reported as a fault of `subject`."""
    sizes = (path.stat().st_size for path in map(Path, arguments) if path.is_file())
    if command != "view" and max(sizes, default=0) > _LARGEST_IN_PROCESS:  # a view is of one shard
        _in_own_process(subject, command, arguments)
    else:
        _in_this_process(subject, command, arguments)


def _in_own_process(subject: object, command: str, arguments: Sequence[str]) -> None:
    """pysam holds the GIL while samtools runs, so that no thread could renew the job's lease."""
    path = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    done = subprocess.run(
        [sys.executable, "-m", __name__, command, *arguments],
        env=os.environ | path,
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(subject, said or f"samtools {command} was killed")


def _in_this_process(subject: object, command: str, arguments: Sequence[str]) -> None:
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


if __name__ == "__main__":
    try:
        _in_this_process("", sys.argv[1], sys.argv[2:])
    except InputError as failure:
        sys.exit(failure.args[1])
