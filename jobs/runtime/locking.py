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
from siren_genomics.genomeio.store.clients import StoreError
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.progress import repeating

log = logging.getLogger("siren")
LEASE = ".siren-lease-"
_RENEWAL_SECONDS = 3.0
_MISSED_RENEWALS = 7  # after which a lease's job is taken for dead; no clocks are compared
_TAKEN = "another Siren job is writing there"


@contextlib.contextmanager
def exclusive(mark: AnyPath) -> Iterator[Callable[[], None]]:
    """Hold the directory of this file, and yield a function that raises if the hold is lost."""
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
    """Hold a directory by a file that is rewritten every few seconds.

    Each job writes its lease before it looks for others, so of two, at least one sees the other.
    """
    own = directory / f"{LEASE}{uuid.uuid4().hex}"
    renewals = itertools.count()

    def write() -> None:
        storage.write_bytes(own, f"{_process_space()} {os.getpid()} {next(renewals)}".encode())

    def renew() -> None:
        if own.exists():
            write()

    def check() -> None:
        if not own.exists():
            raise InputError(
                directory, "was taken over by another Siren job, while this one was silent"
            )

    write()
    try:
        with repeating(_RENEWAL_SECONDS, renew):
            for name in storage.names_in(directory):
                if name.startswith(LEASE) and name != own.name:
                    _outlast(directory / name)
            yield check
    finally:
        with contextlib.suppress(InputError, OSError):
            storage.remove(own)


def _outlast(lease: AnyPath) -> None:
    """Remove another job's lease once it has fallen silent, or raise if it is renewed."""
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
    """Return a lease's text, or None if it is gone."""
    try:
        return lease.read_bytes().decode(errors="replace")
    except StoreError:
        raise
    except (InputError, FileNotFoundError):
        return None


def _process_space() -> str:
    """Return a name that two processes share only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}-{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return uuid.uuid4().hex


def _has_ended(lease_text: str) -> bool:
    """Return whether a lease's process is known to be gone from this machine."""
    space, _, rest = lease_text.partition(" ")
    process = rest.partition(" ")[0]
    if space != _process_space() or not process.isdigit():
        return False
    return not Path("/proc", process).exists()
