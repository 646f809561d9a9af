"""Jobs that stop, and are run again."""

import itertools
import os
import shutil
import signal
import subprocess

import pytest

import siren_genomics as siren
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.runtime.checkpoints import Checkpoints
from siren_genomics.jobs.runtime.output import OutputDirectory
from siren_genomics.jobs.spark import session

from support.jobs import SIREN, wait_until
from support.outputs import sam_lines, vcf_lines
from support.sequences import dna, write_fasta

OPTIONS = siren.Options(bam=True, split_reads=5000, shard_reads=5000)


def visible(directory):
    return set(storage.names_in(directory)) - {".siren", "_work"}


def fail_at_task(monkeypatch, number):
    """Returns the list to which each task that ends is added."""
    ended, run = [], Checkpoints.run

    def counted(self, unit, task):
        if len(ended) == number:
            raise OSError("the machine is gone")
        result = run(self, unit, task)
        ended.append((self.name, unit))
        return result

    monkeypatch.setattr(Checkpoints, "run", counted)
    return ended


def test_a_job_that_stops_after_every_task_does_each_once(no_spark, sample, finished, tmp_path):
    done = []
    for _ in itertools.count():
        with pytest.MonkeyPatch.context() as patch:
            ended = fail_at_task(patch, 1)
            try:
                summary = siren.run(
                    no_spark, sample.fasta, *sample.reads, output=tmp_path, options=OPTIONS
                )
                break
            except siren.SirenError:
                assert not visible(tmp_path)
            finally:
                done += ended
    assert len(done) == len(set(done)) > 25
    assert summary["counts"]["reads"] == len(sam_lines(tmp_path / "alignments.bam"))
    assert vcf_lines(tmp_path) == vcf_lines(finished)
    assert sam_lines(tmp_path / "alignments.bam") == sam_lines(finished / "alignments.bam")
    assert not (tmp_path / "_work").exists()


def test_a_resumed_job_still_says_what_a_finished_stage_left_out(no_spark, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"full": dna(2000, 1), "hollow": ""})
    with pytest.MonkeyPatch.context() as patch, pytest.raises(siren.SirenError):
        fail_at_task(patch, 3)
        siren.index(no_spark, fasta, output=tmp_path / "resumed")
    resumed, whole = (
        siren.index(no_spark, fasta, output=tmp_path / name) for name in ("resumed", "whole")
    )
    assert resumed["tasks_finished_before"] > 0
    assert (
        resumed["warnings"]
        == whole["warnings"]
        == [f"{fasta}: contig 'hollow' is empty, and is left out"]
    )


def test_tasks_that_run_twice_or_leave_half_a_file_do_no_harm(
    no_spark, sample, finished, tmp_path, monkeypatch
):
    run = Checkpoints.run

    def twice(self, unit, task):
        run(self, unit, task)
        for folder in (self.work / "results").rglob("*.parquet/"):
            if folder.is_dir():
                (folder / f"{storage.PARTIAL}killed.parquet").write_text("half")
        return run(self, unit, task)

    monkeypatch.setattr(Checkpoints, "run", twice)
    siren.run(no_spark, sample.fasta, *sample.reads, output=tmp_path, options=OPTIONS)
    assert vcf_lines(tmp_path) == vcf_lines(finished)
    assert not list(tmp_path.rglob(f"{storage.PARTIAL}*"))


@pytest.mark.parametrize(
    "change", ["nothing", "cores", "lost file", "garbled record", "option", "reads"]
)
def test_what_changed_since_the_stop_is_noticed(
    no_spark, sample, indexed, finished, tmp_path, monkeypatch, change
):
    reads, out, options = (
        [shutil.copy(path, tmp_path) for path in sample.reads],
        tmp_path / "out",
        OPTIONS,
    )
    with pytest.MonkeyPatch.context() as patch, pytest.raises(siren.SirenError):
        fail_at_task(patch, 8)
        siren.run(no_spark, indexed, *reads, output=out, options=options)
    if change == "cores":
        monkeypatch.setattr(session.GivenSession, "cores", lambda _: 1)
    elif change == "lost file":
        next(out.rglob("part-00001.parquet")).write_bytes(b"")
    elif change == "garbled record":
        next(out.rglob("checkpoints/align/1")).write_bytes(bytes(40))
    elif change == "option":
        options = siren.Options(sample="other")
    elif change == "reads":
        os.utime(reads[1])
    skipped = siren.run(no_spark, indexed, *reads, output=out, options=options)[
        "tasks_finished_before"
    ]
    assert skipped == {"nothing": 7, "cores": 7, "lost file": 6, "garbled record": 6}.get(change, 0)
    assert vcf_lines(out) == vcf_lines(finished)


def test_a_finished_job_is_not_done_again_unless_a_result_is_gone(
    no_spark, indexed, finished, tmp_path, monkeypatch
):
    first = siren.call(no_spark, indexed, finished, output=tmp_path)
    ended = fail_at_task(monkeypatch, None)
    assert siren.call(no_spark, indexed, finished, output=tmp_path) == first
    assert not ended
    next(tmp_path.glob("variants.parquet/part*")).unlink()
    again = siren.call(no_spark, indexed, finished, output=tmp_path)
    assert again["outputs"]["variants.parquet"] == first["outputs"]["variants.parquet"]
    assert ended


def test_a_stop_while_publishing_leaves_no_summary_and_is_made_good(
    no_spark, indexed, finished, tmp_path
):
    def move_one(self, made):
        (self.results / "variants.parquet").rename(tmp_path / "variants.parquet")
        raise KeyboardInterrupt

    siren.call(no_spark, indexed, finished, output=tmp_path, options=siren.Options(gvcf=True))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(OutputDirectory, "_move_up", move_one)
        patch.setattr(OutputDirectory, "_take_back", lambda *_: None)  # as if killed
        siren.call(no_spark, indexed, finished, output=tmp_path)
    assert visible(tmp_path) == {"variants.parquet"}
    summary = siren.call(no_spark, indexed, finished, output=tmp_path)
    assert visible(tmp_path) == {*summary["outputs"], "summary.json"}
    assert vcf_lines(tmp_path) == vcf_lines(finished)


def test_a_users_file_in_sirens_directory_is_never_replaced(no_spark, indexed, finished, tmp_path):
    siren.call(no_spark, indexed, finished, output=tmp_path)
    (tmp_path / "alignments.bam").write_text("mine")
    with pytest.raises(siren.SirenError, match=r"alignments\.bam: is not Siren's"):
        siren.repair(no_spark, indexed, finished, output=tmp_path)
    assert (tmp_path / "alignments.bam").read_text() == "mine"


@pytest.mark.spark
def test_a_second_job_is_refused_and_a_killed_driver_is_resumed(
    no_spark, sample, indexed, finished, tmp_path
):
    arguments = [SIREN, "run", indexed, *sample.reads, "-o", tmp_path, "--split-reads", "1000"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL, start_new_session=True) as driver:
        wait_until(lambda: any(tmp_path.glob("_work/*/checkpoints/align/3")))
        with pytest.raises(siren.SirenError, match="another Siren job"):
            siren.call(no_spark, indexed, finished, output=tmp_path)
        os.killpg(driver.pid, signal.SIGKILL)
    assert not visible(tmp_path)
    summary = siren.run(
        no_spark, indexed, *sample.reads, output=tmp_path, options=siren.Options(split_reads=1000)
    )
    assert summary["tasks_finished_before"] >= 4
    assert vcf_lines(tmp_path) == vcf_lines(finished)


@pytest.fixture
def small_disk(tmp_path):
    """A folder, and a function that sets its size in kB."""
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=4k", "tmpfs", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield (
        tmp_path,
        lambda size: subprocess.run(["mount", "-o", f"remount,size={size}k", tmp_path], check=True),
    )
    subprocess.run(["umount", "-l", tmp_path], check=True)


def test_a_disk_that_is_full_at_any_point_gives_a_plain_error(
    no_spark, sample, finished, small_disk
):
    (disk, resize), options, messages = (
        small_disk,
        siren.Options(bam=True, cram=True, gvcf=True),
        set(),
    )
    for size in range(8, 12_000, 120):
        resize(size)
        try:
            siren.run(no_spark, sample.fasta, *sample.reads, output=disk / "out", options=options)
            break
        except siren.SirenError as error:
            assert "space" in str(error)
            assert str(disk) in str(error)
            assert not visible(disk / "out")
            messages.add(str(error))
    assert len(messages) > 8
    assert vcf_lines(disk / "out") == vcf_lines(finished)
    assert sam_lines(disk / "out" / "alignments.bam") == sam_lines(finished / "alignments.bam")
