"""The Spark session of a job: the caller's own, or one that a command starts while it plans."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
import os
import re
import sys
import tempfile
import threading
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol

from siren_genomics.genomeio.errors import SirenError, UsageError
from siren_genomics.jobs.spark import jvm

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("siren")
_JAVA_OPTIONS = "spark.driver.extraJavaOptions"
_LOCAL = re.compile(r"local(\[.*\])?")
_CONNECT = "sc://"
_ATTEMPTS = 3  # of a task in local mode, where Spark's own default is one
_SECRET = re.compile(r"secret|password|token|credential|access.?key|account.?key|private.?key", re.I)
_SHORTEST_SECRET = 8  # replacing a shorter one would garble messages
_HERE = Path(__file__).parent
_PROFILES = _HERE / "profiles" if (_HERE / "profiles").is_dir() else _HERE.parent / "conf"  # in a checkout


class Session(Protocol):
    @property
    def is_local(self) -> bool:
        """Whether tasks are known to run on the driver's machine."""

    def check(self) -> None:
        """Refuse at once if Spark cannot start."""

    def start(self) -> None:
        """Begin to get ready, without waiting."""

    def get(self) -> SparkSession: ...

    def cores(self) -> int: ...

    def log(self) -> str:
        """What Spark has printed, if that was kept from the user."""

    def redact(self, text: str) -> str:
        """The text without the secrets of the environment and of Spark's settings."""


@dataclass(frozen=True)
class GivenSession:
    spark: SparkSession

    @property
    def is_local(self) -> bool:
        return hasattr(self.spark, "_jsc") and bool(_LOCAL.fullmatch(self.spark.sparkContext.master or ""))

    def check(self) -> None:
        pass

    def start(self) -> None:
        pass

    def get(self) -> SparkSession:
        return self.spark

    def cores(self) -> int:
        if hasattr(self.spark, "_jsc"):  # executors may not all have registered yet
            context = self.spark.sparkContext
            return max(context.defaultParallelism, int(context.getConf().get("spark.cores.max", "0")))
        # Spark Connect has no context, but a range has a partition for each core.
        try:
            return self.spark.range(10_000).selectExpr("spark_partition_id()").distinct().count()
        except Exception as error:
            raise SirenError(f"Spark Connect failed: {self.redact(first_line(error))}") from error

    def log(self) -> str:
        return ""

    def redact(self, text: str) -> str:
        with contextlib.suppress(Exception):  # the session may be gone
            return _without_secrets(text, self.spark.conf.getAll)
        return _without_secrets(text, {})


@dataclass
class OwnSession:
    """Started in a thread, since the JVM takes seconds in which the driver can read its inputs."""

    local_cores: int | None
    settings: dict[str, str]
    _spark: Future[SparkSession] = field(default_factory=Future)
    _log: IO[bytes] | None = None  # there is one from the start on
    _class_list: Path | None = None  # where the JVM notes what it loads, for the cache

    @classmethod
    def configured(
        cls, cores: int | None, master: str | None, conf: list[str], profile: str | None
    ) -> OwnSession:
        if cores is not None and cores < 1:
            raise UsageError(f"--cores must be at least 1, not {cores}")
        if not all(re.match(r"[^=\s]+=", setting) for setting in conf):
            raise UsageError("--conf takes KEY=VALUE")
        settings = (_profile(profile) if profile else {}) | dict(setting.split("=", 1) for setting in conf)
        if master := master or (None if cores else os.environ.get("SPARK_REMOTE")):
            settings["spark.master"] = master
        if cores is not None and ("spark.master" in settings or _is_submitted()):
            raise UsageError(
                "--cores is for local mode; with a master or spark-submit, Spark's own settings decide"
            )
        if _is_submitted():
            return cls(None, settings)
        if "spark.master" not in settings:
            if profile not in (None, "local"):
                raise UsageError(f"the profile {profile!r} needs --master")
            cores = cores or available_cores()
            settings["spark.master"] = f"local[{cores},{_ATTEMPTS}]"
        is_local = _LOCAL.fullmatch(settings["spark.master"])
        return cls(cores, (_profile("local") if is_local else {}) | settings)

    @property
    def is_local(self) -> bool:
        return not _is_submitted() and bool(_LOCAL.fullmatch(self.settings["spark.master"]))

    @property
    def _is_connect(self) -> bool:
        return self.settings.get("spark.master", "").startswith(_CONNECT)

    def check(self) -> None:
        if self._is_connect:
            if not importlib.util.find_spec("grpc"):
                raise SirenError(
                    "Spark Connect needs more packages: install Siren with its extra, `.[connect]`"
                )
        elif not _is_submitted():
            jvm.find_java()

    def start(self) -> None:
        if not self._log:
            self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115  # it lasts as long as the process
            threading.Thread(target=self._launch, daemon=True).start()

    def log(self) -> str:
        if not self._log:
            return ""
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def redact(self, text: str) -> str:
        return _without_secrets(text, self.settings)

    def get(self) -> SparkSession:
        return self._spark.result()

    def cores(self) -> int:
        return self.local_cores or GivenSession(self.get()).cores()

    def stop(self, *, succeeded: bool = False) -> None:
        """For a command that is about to exit. A local JVM that is idle, or still starting, is left to notice
        that, clean up and end by itself, which saves a second.
        """
        running = self._spark.done() and not self._spark.exception()
        if running and not (succeeded and self.is_local):
            with contextlib.suppress(Exception):  # the cluster may be what failed
                self.get().stop()
        if self._class_list and running and succeeded:
            java: Any = self.get().sparkContext._jvm
            if archive := jvm.start_archiving(self._class_list, java.System.getProperty("java.class.path")):
                log.info("for a minute, Java classes are cached in the background, in %s", archive.parent)
        if self._class_list:
            self._class_list.unlink(missing_ok=True)

    def _launch(self) -> None:
        try:
            self._spark.set_result(self._connect_remotely() if self._is_connect else self._connect())
        except Exception as error:
            logged = re.search(r"^.*(Error|Exception).*", self.log(), re.M)
            cause = None if _is_submitted() or self._is_connect else jvm.too_old()
            cause = cause or (logged[0][:400] if logged else first_line(error))
            self._spark.set_exception(SirenError(f"Spark did not start: {self.redact(cause)}"))
            return
        with contextlib.suppress(ImportError):
            import pandas  # noqa: F401  # mapInArrow will want it; the driver may still be planning

    def _connect_remotely(self) -> SparkSession:
        from pyspark.sql import SparkSession

        settings = dict(self.settings)
        spark = SparkSession.builder.remote(settings.pop("spark.master")).getOrCreate()
        for key, value in settings.items():
            spark.conf.set(key, value)
        return spark

    def _connect(self) -> SparkSession:
        given = self.settings | (self._prepare_local() if self.is_local else {})
        if python := given.get("spark.pyspark.python"):
            os.environ["PYSPARK_PYTHON"] = python  # as spark-submit would; pyspark looks only there
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        from pyspark import SparkConf, SparkContext
        from pyspark.java_gateway import launch_gateway
        from pyspark.sql import SparkSession

        settings = SparkConf(loadDefaults=False).setAll(list(given.items()))
        gateway = launch_gateway(settings, {"stdout": self._log, "stderr": self._log})  # type: ignore[no-untyped-call]
        context = SparkContext(appName=given.get("spark.app.name", "siren"), conf=settings, gateway=gateway)
        return SparkSession(context)

    def _prepare_local(self) -> dict[str, str]:
        """Set the environment that the JVM and the workers inherit, and return further settings."""
        os.environ.setdefault("SPARK_HOME", str(jvm.installed_spark()))
        os.environ.setdefault(
            "SPARK_LAUNCHER_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"
        )
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        os.environ["PYSPARK_PYTHON"] = sys.executable
        os.environ["PYTHONSAFEPATH"] = "1"  # or a folder named jobs, where the user stands, would hide ours
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a task has one core
        # Workers keep freed memory for their next task: fresh pages are slow, on virtual machines above all.
        os.environ.setdefault(
            "GLIBC_TUNABLES", "glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=1073741824"
        )
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        settings, options = {}, [self.settings.get(_JAVA_OPTIONS, "")]
        if Path(os.environ["SPARK_HOME"]) == jvm.installed_spark():
            settings["spark.python.daemon.module"] = "siren_genomics.jobs.spark.daemon"
        if (archive := jvm.class_archive()) and os.access(archive, os.R_OK):
            options.append(jvm.option("SharedArchiveFile", archive))
        elif archive and (class_list := jvm.new_class_list(archive)):
            self._class_list = class_list
            options.append(jvm.option("DumpLoadedClassList", class_list))
        return {**settings, _JAVA_OPTIONS: " ".join(options)}


def first_line(error: BaseException) -> str:
    """The line of a Spark or Java error that says the most."""
    lines = [line.strip(": ") for line in str(error).splitlines() if line.strip() and not line[0].isspace()]
    telling = [
        line for line in lines if not line.startswith(("An error occurred", "An exception was", "Traceback"))
    ]
    return (telling or [type(error).__name__])[0][:400]


def _without_secrets(text: str, settings: dict[str, str]) -> str:
    values = [value for key, value in (*os.environ.items(), *settings.items()) if _SECRET.search(key)]
    values += re.findall(r";token=([^;]+)", settings.get("spark.master", ""))
    for value in sorted(values, key=len, reverse=True):
        text = text.replace(value, "(redacted)") if len(value) >= _SHORTEST_SECRET else text
    return text


def _is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _profile(name: str) -> dict[str, str]:
    """Settings in the form of spark-defaults.conf."""
    known = {path.stem: path for path in _PROFILES.glob("*.conf")}
    if name not in known:
        raise UsageError(f"there is no profile {name!r}; choose from: {', '.join(sorted(known))}")
    lines = [
        line.split(None, 1)
        for line in known[name].read_text().splitlines()
        if line.strip() and line[0] != "#"
    ]
    return {key: value.strip() for key, value in lines}
