"""Running jobs and commands."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from siren_genomics.evaluation.report import style
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands import evaluate as evaluate_command
from siren_genomics.jobs.commands import simulate as simulate_command
from siren_genomics.jobs.commands.evaluate import EvaluateOptions
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.simulate import SimulateOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import GivenSession

SIREN = Path(sys.executable).with_name("siren")
ONLY_SMALL_VARIANTS = {"conversion_rate": 0, "structural_rate": 0, "copy_number_rate": 0}


def stand_in_for_spark(monkeypatch, plots=False):
    """Run all tasks in this process, and return None, which jobs then take for a session.

    Plots are left out unless they are asked for, as they would double a small job's time.
    """
    if not plots:
        monkeypatch.setattr(style, "as_image", lambda _: "data:,")
    monkeypatch.setattr(Job, "_on_workers", Job._on_driver)
    monkeypatch.setattr(GivenSession, "cores", lambda _: 2)


@contextlib.contextmanager
def without_spark(plots=False):
    """Stand in for Spark within a fixture that outlives one test."""
    with pytest.MonkeyPatch.context() as patch:
        yield stand_in_for_spark(patch, plots)


def simulate(reference, output, sample=None, **options):
    """Run `siren simulate`. Like `evaluate`, this needs the stand-in for Spark."""
    shared = Options(sample=sample)
    own = SimulateOptions(**options)
    return simulate_command.execute(GivenSession(None), reference, output, shared, own)


def evaluate(reference, truth, calls, output, sample=None, **options):
    session = GivenSession(None)
    shared = Options(sample=sample)
    own = EvaluateOptions(**options)
    return evaluate_command.execute(session, reference, truth, calls, output, shared, own)


def command(*arguments, cwd=None, stdin=None, **environment):
    return subprocess.run(
        [SIREN, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        stdin=stdin,
        env=os.environ | environment,
        timeout=600,
    )


def upload(source, folder):
    """A file or a directory, under its own name."""
    for name in storage.files_under(source) if source.is_dir() else [""]:
        storage.write_bytes(folder / source.name / name, (source / name).read_bytes())
    return folder / source.name


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
