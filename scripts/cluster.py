#!/usr/bin/env python3
"""Run a standalone Spark cluster on loopback: a master and workers, from the pyspark package.

    scripts/cluster.py DIR [--workers 2] [--archive environment.tar.gz]

It prints the master's URL, and ends on Ctrl-C. With --archive it also starts a Spark Connect
server. Workers share nothing: each has its own cache and scratch folder, and a Python that does not
know Siren.
"""

import argparse
import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from siren_genomics.jobs.spark.jvm import installed_spark

HOST = "127.0.0.1"
QUICK_START = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
START_SECONDS = 120


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


class Cluster:
    def __init__(
        self, directory: Path, address: str = HOST, hosts: Sequence[tuple[str, str]] = ()
    ) -> None:
        """`address` is the master's. `hosts` are the workers' network namespaces and addresses."""
        self.directory = directory.absolute()
        self.address = address
        self._hosts = {f"worker-{number}": host for number, host in enumerate(hosts)}
        self.port = free_port()
        self.url = f"spark://{address}:{self.port}"
        self._processes: dict[str, subprocess.Popen] = {}

    def start(self, workers: int) -> None:
        self._daemon("master", "master.Master", "--port", str(self.port))
        for number in range(workers):
            self.start_worker(number)
        self._wait("master", f"(Registering worker.*){{{workers}}}")

    def start_worker(self, number: int) -> None:
        work = str(self.directory / f"worker-{number}" / "work")
        self._daemon(
            f"worker-{number}", "worker.Worker", "-c", "1", "-m", "1g", "-d", work, self.url
        )

    def kill_worker(self, number: int) -> None:
        """With its executor, and with no warning, as when a machine is lost."""
        self._kill(f"worker-{number}")

    def submit_options(self, archive: Path) -> list[str]:
        """For spark-submit, with the driver on this machine."""
        settings = {
            "spark.pyspark.python": "./environment/bin/python",
            "spark.pyspark.driver.python": sys.executable,
            "spark.driver.host": self.address,
            "spark.ui.enabled": "false",
            "spark.driver.extraJavaOptions": QUICK_START,
            "spark.executor.extraJavaOptions": QUICK_START,
        }
        options = [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
        return ["--master", self.url, "--archives", f"{archive.absolute()}#environment", *options]

    def start_connect(self, archive: Path) -> str:
        port = free_port()
        binding = [
            f"--conf=spark.connect.grpc.binding.{setting}"
            for setting in (f"address={HOST}", f"port={port}")
        ]
        server = [
            "--class",
            "org.apache.spark.sql.connect.service.SparkConnectServer",
            "spark-internal",
        ]
        python = "../environment/bin/python"  # a Connect session's tasks run in a folder of its own
        command = [
            "spark-submit",
            *self.submit_options(archive),
            f"--conf=spark.pyspark.python={python}",
        ]
        self._start("connect", [*command, *binding, *server], PYSPARK_PYTHON=python)
        self._wait("connect", "Spark Connect server started")
        return f"sc://{HOST}:{port}"

    def stop_connect(self) -> None:
        self._kill("connect")

    def stop(self) -> None:
        for name in list(self._processes):
            self._kill(name)

    def _place_of(self, name: str) -> tuple[str | None, str]:
        return self._hosts.get(name, (None, self.address))

    def _daemon(self, name: str, kind: str, *arguments: str) -> None:
        self._start(
            name,
            [
                "spark-class",
                f"org.apache.spark.deploy.{kind}",
                "-h",
                self._place_of(name)[1],
                "--webui-port",
                "0",
                *arguments,
            ],
        )

    def _start(self, name: str, command: list[str], **more: str) -> None:
        namespace, address = self._place_of(name)
        entering = ["ip", "netns", "exec", namespace] if namespace else []
        home = self.directory / name
        (home / "scratch").mkdir(parents=True, exist_ok=True)
        environment = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("PYTHON", "PYSPARK"))
        }
        environment |= {
            "SPARK_HOME": str(installed_spark()),
            "SPARK_LOCAL_IP": address,
            "TMPDIR": str(home / "scratch"),
            "SPARK_LOCAL_DIRS": str(home / "scratch"),
            "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_START} -Dspark.master.rest.enabled=false",
            "SPARK_LAUNCHER_OPTS": QUICK_START,
            "SIREN_CACHE": str(home / "cache"),
            "SIREN_PYTHON": str(
                Path(sys.base_prefix, "bin", "python{}.{}".format(*sys.version_info))
            ),
            **more,
        }
        with (home / "log").open("a") as log:
            self._processes[name] = subprocess.Popen(
                [*entering, installed_spark() / "bin" / command[0], *command[1:]],
                cwd=home,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _wait(self, name: str, pattern: str) -> None:
        log = self.directory / name / "log"
        deadline = time.monotonic() + START_SECONDS
        while not re.search(pattern, log.read_text(errors="replace"), re.S):
            if self._processes[name].poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the {name} did not start; see {log}")
            time.sleep(0.2)

    def _kill(self, name: str) -> None:
        process = self._processes.pop(name)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("directory", type=Path, help="for logs and scratch data")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--archive", type=Path, help="from scripts/pack_environment.py")
    given = parser.parse_args()
    given.directory.mkdir(parents=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        stack.callback((cluster := Cluster(given.directory)).stop)
        cluster.start(given.workers)
        print(cluster.url, flush=True)
        if given.archive:
            print(cluster.start_connect(given.archive), flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
