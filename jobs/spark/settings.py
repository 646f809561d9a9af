"""Spark's settings: from a named profile, from the command line, and for local mode."""

import os
import re
import sys
from pathlib import Path

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.jobs.spark import jvm

_INSTALLED_PROFILES = Path(__file__).parent / "profiles"
_CHECKOUT_PROFILES = Path(__file__).resolve().parents[2] / "conf"
_LAUNCHER_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # a task has one core
    # Workers keep freed memory for their next task: fresh pages are slow on virtual machines.
    "GLIBC_TUNABLES": "glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=1073741824",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


def read_profile(name: str) -> dict[str, str]:
    """Return the settings of a file in conf/, which has the form of spark-defaults.conf."""
    folder = _INSTALLED_PROFILES if _INSTALLED_PROFILES.is_dir() else _CHECKOUT_PROFILES
    known = {path.stem: path for path in folder.glob("*.conf")}
    if name not in known:
        raise UsageError(f"there is no profile {name!r}; choose from: {', '.join(sorted(known))}")
    settings = {}
    for line in known[name].read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            key, value = line.split(None, 1)
            settings[key] = value.strip()
    return settings


def parse_settings(conf: list[str]) -> dict[str, str]:
    """Return the settings of some --conf options."""
    if not all(re.match(r"[^=\s]+=", setting) for setting in conf):
        raise UsageError("--conf takes KEY=VALUE")
    return dict(setting.split("=", 1) for setting in conf)


def set_local_environment() -> None:
    """Set the environment that a local JVM and its Python workers inherit."""
    os.environ.setdefault("SPARK_HOME", str(jvm.installed_spark()))
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LAUNCHER_OPTS", _LAUNCHER_OPTIONS)
    set_worker_environment()


def set_worker_environment() -> None:
    """Set the environment of the Python processes that run tasks on this machine."""
    os.environ["PYTHONSAFEPATH"] = "1"  # or files where the user stands could hide a library
    for name, value in _WORKER_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
