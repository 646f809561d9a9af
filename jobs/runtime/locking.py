"""One job at a time in a directory: by a file lock, or by a lease where there are no locks."""

import contextlib
import fcntl
import itertools
import logging
import os
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.remote import StoreError
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.progress import repeating

log = logging.getLogger("siren")
LEASE = ".siren-lease-"
_RENEWAL_SECONDS = 3.0
_MISSED_RENEWALS = 7  # after which a lease's job is taken for dead. No clocks are compared.
_TAKEN = "another Siren job is writing there"


@contextlib.contextmanager
def exclusive(mark: AnyPath) -> Iterator[Callable[[], None]]:
    """Hold the directory of this file. Gives a function that raises if the hold was lost."""
    if isinstance(mark, Path):
        with mark.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(mark.parent, _TAKEN) from None
            except OSError:
                pass  # some network file systems have no locks
            else:
                yield lambda: None
                return
    with _leased(mark.parent) as check:
        yield check


@contextlib.contextmanager
def _leased(directory: AnyPath) -> Iterator[Callable[[], None]]:
    """Each job writes its lease before it looks for others, so of two, at least one sees the other."""
    own, renewals = directory / f"{LEASE}{uuid.uuid4().hex}", itertools.count()

    def write() -> None:
        storage.write_bytes(own, f"{_process_space()} {os.getpid()} {next(renewals)}".encode())

    def renew() -> None:
        if own.exists():
            write()

    def check() -> None:
        if not own.exists():
            raise InputError(directory, "was taken over by another Siren job, while this one was silent")

    write()
    try:
        with repeating(_RENEWAL_SECONDS, renew):
            for other in (directory / name for name in storage.names_in(directory) if name.startswith(LEASE)):
                if other != own:
                    _outlast(other)
            yield check
    finally:
        with contextlib.suppress(InputError, OSError):
            storage.remove(own)


def _outlast(lease: AnyPath) -> None:
    first = _text(lease)
    if first and not _has_ended(first):
        log.info("%s: waiting to see whether an earlier job is still running", lease.parent)
        for _ in range(2 * _MISSED_RENEWALS):
            time.sleep(_RENEWAL_SECONDS / 2)
            if (now := _text(lease)) is None:
                break
            if now != first:
                raise InputError(lease.parent, _TAKEN)
    storage.remove(lease)


def _text(lease: AnyPath) -> str | None:
    try:
        return lease.read_bytes().decode(errors="replace")
    except StoreError:
        raise
    except (InputError, FileNotFoundError):
        return None


def _process_space() -> str:
    """The same for two processes only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}-{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return uuid.uuid4().hex


def _has_ended(lease: str) -> bool:
    space, process, *_ = [*lease.split(), "", ""]
    return space == _process_space() and process.isdigit() and not Path("/proc", process).exists()
