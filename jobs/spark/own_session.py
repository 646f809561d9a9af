"""The Spark session that a command starts for itself."""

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
from typing import IO, TYPE_CHECKING, Any

from siren_genomics.genomeio.errors import SirenError, UsageError
from siren_genomics.jobs.spark import jvm
from siren_genomics.jobs.spark.session import (
    LOCAL_MASTER,
    GivenSession,
    available_cores,
    first_line,
    without_secrets,
)
from siren_genomics.jobs.spark.settings import parse_settings, read_profile, set_local_environment

log = logging.getLogger("siren")

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MASTER = "spark.master"
_JAVA_OPTIONS = "spark.driver.extraJavaOptions"
_DAEMON = "siren_genomics.jobs.spark.daemon"
_LOCAL_ATTEMPTS = 3  # of a task in local mode, where Spark's own default is one


@dataclass
class OwnSession:
    """A session that starts in a thread, so that the driver can read its inputs meanwhile."""

    local_cores: int | None
    settings: dict[str, str]
    may_be_spared: bool = False
    _spark: Future[SparkSession] = field(default_factory=Future)
    _log: IO[bytes] | None = None  # there is one from the start on
    _class_list: Path | None = None  # where the JVM notes what it loads, for the cache

    @classmethod
    def configured(
        cls, cores: int | None, master: str | None, conf: list[str], profile: str | None
    ) -> OwnSession:
        """Make a session from the options of those names. It does not start yet."""
        given = parse_settings(conf)
        settings = read_profile(profile) | given if profile else given
        if not master and not cores:
            master = os.environ.get("SPARK_REMOTE")
        if master:
            settings[_MASTER] = master
        if cores is not None and (_MASTER in settings or _is_submitted()):
            raise UsageError(
                "--cores is for local mode; "
                "with a master or spark-submit, Spark's own settings decide"
            )
        if _is_submitted():
            return cls(None, settings)
        if _MASTER not in settings:
            if profile not in (None, "local"):
                raise UsageError(f"the profile {profile!r} needs --master")
            cores = cores or available_cores()
            settings[_MASTER] = f"local[{cores},{_LOCAL_ATTEMPTS}]"
        if LOCAL_MASTER.fullmatch(settings[_MASTER]):
            settings = read_profile("local") | settings
        return cls(cores, settings, may_be_spared=not (master or conf or profile))

    @property
    def is_local(self) -> bool:
        return not _is_submitted() and bool(LOCAL_MASTER.fullmatch(self.settings[_MASTER]))

    @property
    def _is_connect(self) -> bool:
        return self.settings.get(_MASTER, "").startswith("sc://")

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
            self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115  # it lasts until the exit
            threading.Thread(target=self._launch, daemon=True).start()

    def log(self) -> str:
        if not self._log:
            return ""
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def redact(self, text: str) -> str:
        return without_secrets(text, self.settings)

    def get(self) -> SparkSession:
        return self._spark.result()

    def cores(self) -> int:
        return self.local_cores or GivenSession(self.get()).cores()

    def stop(self, *, succeeded: bool = False) -> None:
        """End the session, for a command that is about to exit.

        A local JVM that is idle, or still starting, is left to notice the exit and to clean up by
        itself, which saves a second.
        """
        is_running = self._spark.done() and not self._spark.exception()
        if is_running and not (succeeded and self.is_local):
            with contextlib.suppress(Exception):  # the cluster may be what failed
                self.get().stop()
        if self._class_list:
            if is_running and succeeded:
                self._cache_classes(self._class_list)
            self._class_list.unlink(missing_ok=True)

    def _cache_classes(self, class_list: Path) -> None:
        java: Any = self.get().sparkContext._jvm
        class_path = java.System.getProperty("java.class.path")
        if archive := jvm.start_archiving(class_list, class_path):
            log.info(
                "for a minute, Java classes are cached in the background, in %s", archive.parent
            )

    def _launch(self) -> None:
        try:
            spark = self._connect_remotely() if self._is_connect else self._connect()
        except Exception as error:
            cause = self.redact(self._cause_of(error))
            self._spark.set_exception(SirenError(f"Spark did not start: {cause}"))
            return
        self._spark.set_result(spark)
        with contextlib.suppress(ImportError):
            import pandas  # noqa: F401  # mapInArrow will want it; the driver may still be planning

    def _cause_of(self, error: Exception) -> str:
        """Return the best explanation of a failure to start."""
        uses_own_java = not _is_submitted() and not self._is_connect
        if uses_own_java and (complaint := jvm.too_old()):
            return complaint
        logged = re.search(r"^.*(Error|Exception).*", self.log(), re.M)
        return logged[0][:400] if logged else first_line(error)

    def _connect_remotely(self) -> SparkSession:
        from pyspark.sql import SparkSession

        settings = dict(self.settings)
        spark = SparkSession.builder.remote(settings.pop(_MASTER)).getOrCreate()
        for key, value in settings.items():
            spark.conf.set(key, value)
        return spark

    def _connect(self) -> SparkSession:
        settings = dict(self.settings)
        if self.is_local:
            set_local_environment()
            settings |= self._start_up_settings()
        if python := settings.get("spark.pyspark.python"):
            os.environ["PYSPARK_PYTHON"] = python  # as spark-submit would; pyspark looks only there
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        from pyspark import SparkConf, SparkContext
        from pyspark.java_gateway import launch_gateway
        from pyspark.sql import SparkSession

        conf = SparkConf(loadDefaults=False).setAll(list(settings.items()))
        streams = {"stdout": self._log, "stderr": self._log}
        gateway = launch_gateway(conf, streams)  # type: ignore[no-untyped-call]
        name = settings.get("spark.app.name", "siren")
        return SparkSession(SparkContext(appName=name, conf=conf, gateway=gateway))

    def _start_up_settings(self) -> dict[str, str]:
        """Return the settings that make a local JVM and its workers start sooner."""
        settings = {}
        if Path(os.environ["SPARK_HOME"]) == jvm.installed_spark():
            settings["spark.python.daemon.module"] = _DAEMON
        java_options = [self.settings.get(_JAVA_OPTIONS, "")]
        archive = jvm.class_archive()
        if archive and os.access(archive, os.R_OK):
            java_options.append(jvm.path_option("SharedArchiveFile", archive))
        elif archive and (class_list := jvm.new_class_list(archive)):
            self._class_list = class_list
            java_options.append(jvm.path_option("DumpLoadedClassList", class_list))
        settings[_JAVA_OPTIONS] = " ".join(java_options)
        return settings


def _is_submitted() -> bool:
    """Return whether spark-submit has started this process."""
    return "PYSPARK_GATEWAY_PORT" in os.environ
