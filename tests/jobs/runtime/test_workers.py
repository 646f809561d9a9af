"""Short jobs, whose tasks run in the command's own worker processes."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support.jobs import wait_until
from support.outputs import sam_lines, vcf_lines

# The test's sample would otherwise count as small, and run in one process.
_MAIN = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell would ignore it
from siren_genomics.jobs.cli.main import main
from siren_genomics.jobs.runtime import execution
execution._SMALL_JOB_BYTES = 0
main()
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the tests read /proc")


@contextlib.contextmanager
def started(*arguments, **environment):
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _MAIN, *map(str, arguments), "--cores", "2"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        start_new_session=True,
    ) as driver:
        try:
            yield driver
        finally:
            driver.kill()


def parents_in_session(session):
    """Returns the parent of each living process."""
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, parent, _, own_session = path.read_text().rpartition(")")[2].split()[:4]
            if int(own_session) == session and state != "Z":
                parents[int(path.parent.name)] = int(parent)
    return parents


def workers_of(driver):
    parents = parents_in_session(driver.pid)
    return [process for process, parent in parents.items() if parents.get(parent) == driver.pid]


def seconds_to_start_spark(output):
    return json.loads((output / "summary.json").read_text())["seconds"]["start Spark"]


@pytest.mark.spark
@pytest.mark.parametrize("length", [1, 120], ids=["workers", "no socket can be made"])
def test_the_records_are_the_same_as_from_one_process(sample, indexed, finished, tmp_path, length):
    temporary = tmp_path.parent / ("t" * length)
    temporary.mkdir()
    arguments = ["run", indexed, *sample.reads, "-o", tmp_path, "--bam", "--split-reads", 3000]
    with started(*arguments, TMPDIR=str(temporary)) as driver:
        assert driver.wait() == 0, driver.stderr.read()
    assert (seconds_to_start_spark(tmp_path) > 0) == (length > 100)
    assert vcf_lines(tmp_path) == vcf_lines(finished)
    assert sam_lines(tmp_path / "alignments.bam") == sam_lines(finished / "alignments.bam")


@pytest.mark.spark
@pytest.mark.parametrize("fault", ["dead worker", "dead driver", "interrupt", "lost file"])
def test_a_fault_leaves_no_process_and_no_traceback(sample, indexed, tmp_path, fault):
    reads = [tmp_path / path.name for path in sample.reads]
    for link, path in zip(reads, sample.reads, strict=True):
        link.symlink_to(path)
    output = tmp_path / "out"
    with started("run", indexed, *reads, "-o", output, "--split-reads", 10) as driver:
        wait_until(lambda: any(output.glob("_work/*/checkpoints/align/3")))
        if fault == "dead worker":
            os.kill(workers_of(driver)[0], signal.SIGKILL)
        elif fault == "dead driver":
            driver.kill()
        elif fault == "interrupt":
            os.killpg(driver.pid, signal.SIGINT)
        else:
            reads[0].unlink()
        message = driver.communicate(timeout=60)[1]
    assert driver.returncode != 0
    assert "Traceback" not in message
    assert ("a worker process died" in message) == (fault == "dead worker")
    assert (reads[0].name in message.splitlines()[-1]) == (fault == "lost file")
    assert not (output / "summary.json").exists()
    wait_until(lambda: not parents_in_session(driver.pid), seconds=20)
