"""What a job needs of a Spark session, and the session that a caller of the API brings."""

from __future__ import annotations

import contextlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from siren_genomics.genomeio.errors import SirenError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LOCAL_MASTER = re.compile(r"local(\[.*\])?")
_SECRET_KEY = re.compile(
    r"secret|password|token|credential|access.?key|account.?key|private.?key", re.I
)
_MIN_SECRET_LENGTH = 8  # replacing a shorter one would garble messages
_EMPTY_PHRASES = ("An error occurred", "An exception was", "Traceback")


class Session(Protocol):
    @property
    def is_local(self) -> bool:
        """Whether tasks are known to run on the driver's machine."""

    @property
    def may_be_spared(self) -> bool:
        """Whether a short job may run its tasks by itself, and never start Spark."""

    def check(self) -> None:
        """Refuse at once if Spark cannot start."""

    def start(self) -> None:
        """Begin to get ready, without waiting."""

    def get(self) -> SparkSession:
        """Return the SparkSession, once it is ready."""

    def cores(self) -> int:
        """Return how many tasks can run at once."""

    def log(self) -> str:
        """Return what Spark has printed, if that was kept from the user."""

    def redact(self, text: str) -> str:
        """Return the text without the secrets of the environment and of Spark's settings."""


@dataclass(frozen=True)
class GivenSession:
    """A session that is running already, classic or of Spark Connect."""

    spark: SparkSession

    @property
    def _is_classic(self) -> bool:
        return hasattr(self.spark, "_jsc")

    @property
    def is_local(self) -> bool:
        if not self._is_classic:
            return False
        return bool(LOCAL_MASTER.fullmatch(self.spark.sparkContext.master or ""))

    @property
    def may_be_spared(self) -> bool:
        return False

    def check(self) -> None:
        pass

    def start(self) -> None:
        pass

    def get(self) -> SparkSession:
        return self.spark

    def cores(self) -> int:
        if self._is_classic:
            context = self.spark.sparkContext
            settings = context.getConf()
            executors = int(settings.get("spark.executor.instances", "0"))
            requested = int(settings.get("spark.cores.max", "0"))
            requested = requested or executors * int(settings.get("spark.executor.cores", "1"))
            return max(context.defaultParallelism, requested)  # executors may still be registering
        # Spark Connect has no context, but a range has a partition for each core.
        try:
            partitions = self.spark.range(10_000).selectExpr("spark_partition_id()")
            return partitions.distinct().count()
        except Exception as error:
            raise SirenError(f"Spark Connect failed: {self.redact(first_line(error))}") from error

    def log(self) -> str:
        return ""

    def redact(self, text: str) -> str:
        with contextlib.suppress(Exception):  # the session may be gone
            return without_secrets(text, self.spark.conf.getAll)
        return without_secrets(text, {})


class NoSession:
    """Stands for a session where a whole job runs in one process: a small one, or a task's own."""

    is_local = True
    may_be_spared = False

    def check(self) -> None:
        pass

    def start(self) -> None:
        pass

    def get(self) -> SparkSession:
        raise AssertionError("this job has no Spark")

    def cores(self) -> int:
        return 1

    def log(self) -> str:
        return ""

    def redact(self, text: str) -> str:
        return without_secrets(text, {})


def first_line(error: BaseException) -> str:
    """Return the first line of a Spark or Java error that says what went wrong."""
    for line in str(error).splitlines():
        if not line.strip() or line[0].isspace():
            continue
        text = line.strip(": ")
        if not text.startswith(_EMPTY_PHRASES):
            return text[:400]
    return type(error).__name__


def without_secrets(text: str, settings: dict[str, str]) -> str:
    """Replace the values of the settings and environment variables that look like secrets."""
    named = [*os.environ.items(), *settings.items()]
    secrets = [value for key, value in named if _SECRET_KEY.search(key)]
    secrets += re.findall(r";token=([^;]+)", settings.get("spark.master", ""))
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _MIN_SECRET_LENGTH:
            text = text.replace(secret, "(redacted)")
    return text


def available_memory() -> int:
    """Return the bytes of this machine, or of its container."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def available_cores() -> int:
    """Return the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
