"""The Spark session of a job: the caller's own, or one that a command starts while it plans."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from genomeio.errors import SirenError, UsageError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_OLDEST_JAVA = 17
_GET_JAVA = (
    "install it, for example with `sudo apt-get install default-jre-headless` or `brew install openjdk@17`"
)
_HERE = Path(__file__).parent
_PROFILES = _HERE / "profiles" if (_HERE / "profiles").is_dir() else _HERE.parent / "conf"  # in a checkout


class Session(Protocol):
    def check(self) -> None:
        """Refuse at once if Spark cannot start."""

    def start(self, log: Path) -> None:
        """Begin to get ready, without waiting."""

    def get(self) -> SparkSession: ...

    def cores(self) -> int: ...

    def stop(self) -> None: ...


@dataclass(frozen=True)
class GivenSession:
    spark: SparkSession

    def check(self) -> None:
        pass

    def start(self, log: Path) -> None:
        pass

    def get(self) -> SparkSession:
        return self.spark

    def cores(self) -> int:
        from pyspark.errors import PySparkException

        try:
            return self.spark.sparkContext.defaultParallelism
        except PySparkException:  # Spark Connect has no context
            return int(self.spark.conf.get("spark.default.parallelism", "1") or 1)

    def stop(self) -> None:
        pass


@dataclass
class OwnSession:
    """Started in a thread, since the JVM takes seconds in which the driver can read its inputs."""

    local_cores: int | None
    settings: dict[str, str]
    _spark: Future[SparkSession] = field(default_factory=Future)
    _started: bool = False

    @classmethod
    def configured(
        cls, cores: int | None, master: str | None, conf: list[str], profile: str | None
    ) -> OwnSession:
        if cores is not None and cores < 1:
            raise UsageError(f"--cores must be at least 1, not {cores}")
        if malformed := [setting for setting in conf if not re.match(r"[^=\s]+=", setting)]:
            raise UsageError(f"--conf takes KEY=VALUE, not {malformed[0]!r}")
        settings = (_profile(profile) if profile else {}) | dict(setting.split("=", 1) for setting in conf)
        if master:
            settings["spark.master"] = master
        if cores is not None and ("spark.master" in settings or _is_submitted()):
            raise UsageError(
                "--cores is for local mode; with a master or spark-submit, Spark's own settings decide"
            )
        if _is_submitted():
            return cls(None, settings)
        if "spark.master" not in settings:
            cores = cores or _available_cores()
            settings["spark.master"] = f"local[{cores}]"
        is_local = re.fullmatch(r"local(\[.*\])?", settings["spark.master"])
        return cls(cores, (_profile("local") if is_local else {}) | settings)

    def check(self) -> None:
        if not _is_submitted() and _java() is None:
            home = os.environ.get("JAVA_HOME")
            where = f"JAVA_HOME is {home}, which has no bin/java" if home else "none is on the PATH"
            raise SirenError(f"Spark needs Java {_OLDEST_JAVA} or later, and {where}; {_GET_JAVA}")

    def start(self, log: Path) -> None:
        if not self._started:
            self._started = True
            threading.Thread(target=self._launch, args=(log,), daemon=True).start()

    def get(self) -> SparkSession:
        return self._spark.result()

    def cores(self) -> int:
        return self.local_cores or GivenSession(self.get()).cores()

    def stop(self) -> None:
        """A JVM that is still starting ends by itself when this process does."""
        if self._spark.done() and not self._spark.exception():
            self.get().stop()

    def _launch(self, log: Path) -> None:
        try:
            self._spark.set_result(self._connect(log))
        except Exception as error:
            logged = re.search(
                r"^.*(Error|Exception).*", log.read_text(errors="replace") if log.exists() else "", re.M
            )
            cause = _java_too_old() or (logged[0][:400] if logged else first_line(error))
            self._spark.set_exception(SirenError(f"Spark did not start: {cause}"))

    def _connect(self, log: Path) -> SparkSession:
        if not _is_submitted() and self.settings["spark.master"].startswith("local"):
            os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
            os.environ["PYSPARK_PYTHON"] = sys.executable
            os.environ["PYTHONSAFEPATH"] = (
                "1"  # or a folder named jobs, where the user stands, would hide ours
            )
        from pyspark import SparkConf, SparkContext
        from pyspark.java_gateway import launch_gateway
        from pyspark.sql import SparkSession

        settings = SparkConf(loadDefaults=False).setAll(list(self.settings.items()))
        with log.open("ab") as output:
            gateway = launch_gateway(settings, {"stdout": output, "stderr": output})  # type: ignore[no-untyped-call]
        context = SparkContext(
            appName=self.settings.get("spark.app.name", "siren"), conf=settings, gateway=gateway
        )
        return SparkSession(context)


def first_line(error: BaseException) -> str:
    """The line of a Spark or Java error that says the most."""
    lines = [line.strip(": ") for line in str(error).splitlines() if line.strip() and not line[0].isspace()]
    telling = [
        line for line in lines if not line.startswith(("An error occurred", "An exception was", "Traceback"))
    ]
    return (telling or [type(error).__name__])[0][:400]


def _java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=str(Path(home, "bin")) if home else None)


def _java_too_old() -> str | None:
    """Asked only after a failure, as it takes a JVM's start."""
    answer = (
        subprocess.run([java, "-version"], capture_output=True, text=True).stderr if (java := _java()) else ""
    )
    version = re.search(r'version "(?:1\.)?(\d+)', answer)
    if version and int(version[1]) < _OLDEST_JAVA:
        return f"it needs Java {_OLDEST_JAVA} or later, and this is Java {version[1]}; {_GET_JAVA}"
    return None


def _is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _available_cores() -> int:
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
