"""Jobs on an object store: MinIO, on loopback."""

import contextlib
import gzip
import threading

import pytest

import siren_genomics as siren
from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.errors import SirenError, UsageError
from siren_genomics.genomeio.reads import fastq
from siren_genomics.genomeio.store import cache, clients, storage
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.jobs.runtime import locking
from siren_genomics.siren.lookup import other_copies

from support.jobs import command, upload
from support.outputs import sam_lines, sorted_alignments, vcf_lines
from support.store import Relay


def test_index_reads_work_and_output_may_all_be_in_s3(spark, sample, finished, bucket):
    fasta, *reads = (str(upload(path, bucket / "in put")) for path in (sample.fasta, *sample.reads))
    siren.index(spark, fasta, output=str(bucket / "index"))
    out, options = bucket / "out é", siren.Options(bam=True, cram=True, split_reads=5000)
    summary = siren.run(spark, str(bucket / "index"), *reads, output=str(out), options=options)
    assert vcf_lines(out) == vcf_lines(finished)
    assert sorted_alignments(out).equals(sorted_alignments(finished))
    assert sam_lines(out / "alignments.bam") == sam_lines(finished / "alignments.bam")
    assert sam_lines(out / "alignments.cram", reference_filename=str(sample.fasta)) == sam_lines(
        out / "alignments.bam"
    )
    assert set(storage.names_in(out)) == {*summary["outputs"], "summary.json", ".siren"}
    assert set(summary["outputs"]) == {path.name for path in finished.iterdir()} - {
        "summary.json",
        ".siren",
    }


@pytest.mark.parametrize("name", ["alignments.parquet", "alignments.bam", "alignments.cram"])
def test_alignments_and_option_files_may_be_in_s3(
    no_spark, sample, indexed, finished, bucket, tmp_path, name
):
    if name.endswith(".bam"):  # the CRAM is left without its index
        upload(finished / f"{name}.bai", bucket)
    (tmp_path / "t.bed").write_text("chr1\t0\t20000\n")
    files = {"regions": tmp_path / "t.bed", "known_sites": sample.truth}
    siren.call(
        no_spark, indexed, finished / name, output=tmp_path / "out", options=siren.Options(**files)
    )
    options = siren.Options(**{key: str(upload(path, bucket)) for key, path in files.items()})
    siren.repair(
        no_spark,
        indexed,
        str(upload(finished / name, bucket)),
        output=str(bucket / "out"),
        options=options,
    )
    assert vcf_lines(bucket / "out") == vcf_lines(tmp_path / "out") != []


def test_the_index_is_fetched_once_and_verified(indexed, bucket, tmp_path, monkeypatch):
    monkeypatch.setenv("SIREN_CACHE", str(tmp_path))
    fetched, download = [], cache._download
    monkeypatch.setattr(
        cache, "_download", lambda path, *rest: (fetched.append(path.name), download(path, *rest))
    )
    index, seeds = upload(indexed, bucket), bytearray((indexed / "seeds.bin").read_bytes())
    seeds[len(seeds) // 2] ^= 1
    storage.write_bytes(index / "seeds.bin", seeds)
    with pytest.raises(
        SirenError, match=r"seeds\.bin: is not the file that its manifest describes"
    ):
        len(Index(index).entries)
    upload(indexed / "seeds.bin", index)
    tasks = [threading.Thread(target=lambda: Index(index).entries) for _ in range(4)]
    [task.start() for task in tasks], [task.join() for task in tasks]
    assert (Index(index).entries == Index(indexed).entries).all()
    assert fetched.count("seeds.bin") == 2
    assert (fetched.count("buckets.bin"), fetched.count("reference.bin")) == (0, 1)
    assert other_copies(index, "chr1:6000-6100") == other_copies(indexed, "chr1:6000-6100")


def test_a_prefix_that_is_not_sirens_is_left_alone(no_spark, sample, bucket):
    storage.write_bytes(bucket / "out/deep/thesis.txt", b"years of work")
    with pytest.raises(SirenError, match="did not write"):
        siren.index(no_spark, sample.fasta, output=str(bucket / "out"))
    assert storage.files_under(bucket / "out") == {"deep/thesis.txt": 13}


def test_a_lease_keeps_a_second_job_out_until_its_holder_falls_silent(bucket, monkeypatch):
    monkeypatch.setattr(locking, "_RENEWAL_SECONDS", 0.2)
    with locking.exclusive(bucket / "mark") as check:
        with (
            pytest.raises(SirenError, match="another Siren job"),
            locking.exclusive(bucket / "mark"),
        ):
            pass
        check()
    assert storage.names_in(bucket) == []
    monkeypatch.setattr(locking, "repeating", lambda *_: contextlib.nullcontext())
    with locking.exclusive(bucket / "mark") as silent, locking.exclusive(bucket / "mark") as check:
        check()
        with pytest.raises(SirenError, match="taken over"):
            silent()


@pytest.mark.parametrize(
    "uri",
    ["s3://id:hunter22@bucket/k", "s3://id:hun/ter22@bucket/k", "s3://b/k?secret_key=hunter22"],
)
def test_a_uri_with_a_secret_is_refused_and_not_shown(uri):
    with pytest.raises(UsageError) as raised:
        storage.locate(uri)
    assert "ter22" not in str(raised.value)


@pytest.fixture
def relay(s3_server):
    relay = Relay(s3_server.port)
    relay.start()
    yield relay
    relay.listener.close()


@pytest.mark.spark
@pytest.mark.slow
def test_a_store_that_goes_away_gives_a_plain_error_and_the_job_goes_on_later(
    sample, indexed, finished, bucket, relay
):
    arguments = [
        "run",
        indexed,
        *sample.reads,
        "-o",
        bucket / "out",
        "--bam",
        "--conf",
        "spark.a.token=hunter222",
    ]
    relay.closes_on = b"calls/shard-"
    failed = command(*arguments, AWS_ENDPOINT_URL=relay.url)
    assert failed.returncode == 1
    assert "the store cannot be reached" in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr
    assert not {"summary.json", "variants.vcf.gz", "alignments.parquet"} & set(
        storage.names_in(bucket / "out")
    )
    again = command(*arguments)
    assert "align: 2 of 2 tasks were finished before" in again.stderr
    assert vcf_lines(bucket / "out") == vcf_lines(finished)
    texts = [
        (failed.stderr + again.stderr + again.stdout).encode(),
        (bucket / "out/summary.json").read_bytes(),
    ]
    texts += [
        gzip.decompress((bucket / "out" / name).read_bytes())
        for name in ("variants.vcf.gz", "alignments.bam")
    ]
    assert not any(secret in text for text in texts for secret in (b"hunter222", b"dummy-"))


@pytest.mark.parametrize("request_line", [b"GET /%b/donor_1", b"seek-points"])
def test_a_store_that_fails_in_the_first_pass_is_not_taken_for_a_damaged_file(
    sample, bucket, relay, monkeypatch, request_line
):
    reads = upload(sample.reads[0], bucket)
    monkeypatch.setenv("AWS_ENDPOINT_URL", relay.url)
    monkeypatch.setattr(clients, "_ATTEMPTS", 1)
    monkeypatch.setattr(clients, "_PATIENCE_SECONDS", 0)
    relay.closes_on = request_line.replace(b"%b", bucket.host.encode())
    with pytest.raises(clients.StoreError):
        fastq.scan(Seekable(reads, reads, bucket / "seek-points"))
