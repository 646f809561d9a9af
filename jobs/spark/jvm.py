"""Finding Java, and a cache that halves the time which Spark takes to start.

Most of that time goes into loading classes from jars. The JVM can instead map an archive of them
(class data sharing). It checks the archive against itself and the jars, and ignores one that does
not fit.
"""

import contextlib
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import time
import uuid
from pathlib import Path

from siren_genomics.genomeio.errors import SirenError
from siren_genomics.genomeio.store.cache import cache_directory

_MIN_JAVA = 17
_ADVICE = (
    "install it, for example with `sudo apt-get install default-jre-headless` "
    "or `brew install openjdk@17`"
)
_DAY_SECONDS = 86_400
_ARCHIVE_SCRIPT = (
    'new=$1 archive=$2; shift 2; nice -n 19 "$@" && mv -f "$new" "$archive"; rm -f "$new"'
)


def find_java() -> Path:
    home = os.environ.get("JAVA_HOME")
    if found := shutil.which("java", path=str(Path(home, "bin")) if home else None):
        return Path(found)
    where = f"JAVA_HOME is {home}, which has no bin/java" if home else "none is on the PATH"
    raise SirenError(f"Spark needs Java {_MIN_JAVA} or later, and {where}; {_ADVICE}")


def too_old() -> str | None:
    """Return a complaint if Java is too old. This starts a JVM, so ask only after a failure."""
    answer = subprocess.run([find_java(), "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', answer)
    if version and int(version[1]) < _MIN_JAVA:
        return f"it needs Java {_MIN_JAVA} or later, and this is Java {version[1]}; {_ADVICE}"
    return None


def installed_spark() -> Path:
    """Return the pyspark package's folder, without the cost of importing it."""
    spec = importlib.util.find_spec("pyspark")
    if spec is None or spec.origin is None:
        raise SirenError("pyspark is not installed")
    return Path(spec.origin).parent


def class_archive() -> Path | None:
    """Return where this Java's and Spark's archive belongs, or None if there is no cache."""
    cache = cache_directory()
    if not cache:
        return None
    java = find_java().resolve()
    jars = Path(os.environ.get("SPARK_HOME") or installed_spark(), "jars")
    identity = [(str(path), path.stat().st_mtime_ns) for path in (java, jars) if path.exists()]
    digest = hashlib.sha256(repr(identity).encode()).hexdigest()
    return cache / f"classes-{digest[:16]}.jsa"


def path_option(name: str, path: Path) -> str:
    """Return a JVM option with a path, quoted for Spark's launcher."""
    escaped = re.sub(r'(["\\])', r"\\\1", str(path))
    return f'"-XX:{name}={escaped}"'


def new_class_list(archive: Path) -> Path | None:
    """Make a file for a JVM to note its classes in, unless archiving was tried within a day."""
    with contextlib.suppress(OSError):
        tried = archive.with_suffix(".classes")
        if not tried.exists() or tried.stat().st_mtime < time.time() - _DAY_SECONDS:
            archive.parent.mkdir(parents=True, exist_ok=True)
            class_list = archive.with_name(f".{uuid.uuid4().hex}")
            class_list.touch()
            return class_list
    return None


def start_archiving(class_list: Path, class_path: str) -> Path | None:
    """Start a process of the lowest priority that writes the archive, and return its path.

    It takes too long to wait for. The cache is only a help, so a failure is no error.
    """
    with contextlib.suppress(OSError):
        if archive := class_archive():
            classes = class_list.replace(archive.with_suffix(".classes"))
            unfinished = f"{class_list}.jsa"
            dump = [
                str(find_java()),
                "-Xshare:dump",
                "-XX:+UseSerialGC",
                *("-cp", class_path),
                f"-XX:SharedClassListFile={classes}",
                f"-XX:SharedArchiveFile={unfinished}",
            ]
            command = ["sh", "-c", _ARCHIVE_SCRIPT, "sh", unfinished, str(archive), *dump]
            quiet = subprocess.DEVNULL
            subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, cwd="/")
            return archive
    return None
