"""A real S3 server, MinIO, with its own counters; and a relay that makes it fail."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path

import pytest

from support.jobs import wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Minio:
    def __init__(self, directory, host, port):
        self.directory = directory
        self.address = f"{host}:{port}"
        self.port = port
        self.url = f"http://{self.address}"
        self.program = shutil.which("minio") or shutil.which(Path(sys.prefix, "minio/bin/minio"))
        if not self.program:
            pytest.skip(
                "needs MinIO: `micromamba create -p .venv/minio -c conda-forge minio-server`"
            )

    def __enter__(self):
        environment = {
            "HOME": str(self.directory),
            "MINIO_ROOT_USER": os.environ["AWS_ACCESS_KEY_ID"],
            "MINIO_ROOT_PASSWORD": os.environ["AWS_SECRET_ACCESS_KEY"],
            "MINIO_PROMETHEUS_AUTH_TYPE": "public",
            "MINIO_BROWSER": "off",
            "MINIO_UPDATE": "off",
            "MINIO_CI_CD": "on",  # or it would keep a share of the disk free
        }
        command = [self.program, "server", "--address", self.address, self.directory / "data"]
        with (self.directory / "log").open("a") as log:
            self._process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        wait_until(self._is_ready)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()

    def _is_ready(self):
        assert self._process.poll() is None, (self.directory / "log").read_text()
        with contextlib.suppress(OSError), _DIRECT.open(f"{self.url}/minio/health/cluster"):
            return True
        return False

    def make_bucket(self, name):
        from pyarrow import fs

        options = {"endpoint_override": self.url, "region": "us-east-1"}
        fs.S3FileSystem(allow_bucket_creation=True, **options).create_dir(name)

    def traffic(self, bucket):
        """Return the bytes that the server has sent from a bucket and received for it, together."""
        with _DIRECT.open(f"{self.url}/minio/metrics/v3/bucket/api/{bucket}") as answer:
            text = answer.read().decode()
        return sum(
            map(float, re.findall(r"(?m)^\w+_traffic_(?:sent|received)_bytes\S* (\S+)", text))
        )


class Relay(threading.Thread):
    """Stands before the store. From when it sees `closes_on`, it hangs up on everyone.

    If it `reopens`, it hangs up only on the requests that have that text.
    """

    def __init__(self, port):
        super().__init__(daemon=True)
        self.port = port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.open = True
        self.closes_on = None
        self.reopens = False
        self.bytes = 0

    def run(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                try:
                    ends = client, socket.create_connection(("127.0.0.1", self.port))
                except OSError:  # the store is restarting
                    client.close()
                    continue
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self.pump, args=pair, daemon=True).start()

    def pump(self, source, target):
        with contextlib.suppress(OSError), source:
            while data := source.recv(1 << 16):
                is_struck = self.closes_on and self.closes_on in data
                self.open &= self.reopens or not is_struck
                if is_struck or not self.open:
                    break
                self.bytes += len(data)
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)
