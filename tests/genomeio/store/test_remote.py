"""What a real store shows: traffic, uploads in parts, and restarts. Others have a stand-in."""

import gzip
import itertools
import random
import threading

import pytest
from pyarrow import fs

from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.store import clients, multipart, remote, storage
from siren_genomics.genomeio.store.joining import Piece, join_pieces
from siren_genomics.genomeio.store.multipart import MIN_PART, Segment

from support.sequences import dna
from support.store import Relay

MB = 1 << 20


@pytest.fixture
def relay(s3_server, monkeypatch):
    relay = Relay(s3_server.port)
    relay.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", relay.url)
    yield relay
    relay.listener.close()


@pytest.fixture(scope="module")
def packed_reads():
    draw = random.Random(1)
    bases = dna(400_000, 1).encode()
    qualities = bytes(draw.choices(range(35, 74), k=400_000))
    starts = (draw.randrange(399_000) for _ in range(150_000))
    records = (
        b"@r\n%b\n+\n%b\n" % (bases[at : at + 150], qualities[at : at + 150]) for at in starts
    )
    return gzip.compress(b"".join(records), 1)


@pytest.mark.parametrize("threads", [1, 8])
def test_each_pass_fetches_the_reads_once(s3_server, bucket, packed_reads, tmp_path, threads):
    storage.write_bytes(bucket / "r.fq.gz", packed_reads)
    uploaded = s3_server.traffic(bucket.host)
    paths = read_files.check_files(bucket / "r.fq.gz", None)
    [scanned] = read_files.open_lanes(paths, tmp_path, None, threads)
    assert 1 <= (s3_server.traffic(bucket.host) - uploaded) / len(packed_reads) < 1.05
    cuts = itertools.pairwise(range(0, 75_001, 15_000))
    assert sum(len(scanned.lane.split(*cut).read().names) for cut in cuts) == 75_000
    assert 2 <= (s3_server.traffic(bucket.host) - uploaded) / len(packed_reads) < 2.2


@pytest.mark.parametrize("struck", [b"partNumber=2", b"uploadId"])
def test_a_failed_upload_leaves_no_object(bucket, relay, monkeypatch, struck):
    monkeypatch.setattr(clients, "_PATIENCE_SECONDS", 0)
    storage.write_bytes(bucket / "kept", b"earlier")
    relay.closes_on = struck
    relay.reopens = True
    for name in ("new", "kept"):
        with pytest.raises(clients.StoreError):
            storage.write_bytes(bucket / name, bytes(16 * MB))
    assert storage.files_under(bucket) == {"kept": 7}


def test_large_pieces_are_joined_in_the_store(bucket, relay, monkeypatch):
    draw = random.Random(1)
    texts = [draw.randbytes(size) for size in (7 * MB, 12 * MB, 900, 0, 6 * MB)]
    for number, text in enumerate(texts):
        storage.write_bytes(bucket / str(number), text)
    pieces = [
        Piece(bucket / str(number), *[9, 28] * bool(text)) for number, text in enumerate(texts)
    ]
    relay.bytes = 0
    starts = join_pieces([*pieces[:2], b"end"], bucket / "copied")
    monkeypatch.setattr(remote, "_LARGEST_COPY", MB)
    (bucket / "copied").move_to(bucket / "moved")
    assert relay.bytes < 50_000
    assert starts == [0, 7 * MB - 37, 19 * MB - 74]
    assert (bucket / "moved").read_bytes() == texts[0][9:-28] + texts[1][9:-28] + b"end"
    join_pieces([b"head", *pieces], bucket / "mixed")
    assert (bucket / "mixed").read_bytes() == b"head" + b"".join(text[9:-28] for text in texts)


@pytest.mark.parametrize("seed", range(6))
def test_parts_keep_to_the_limits_of_s3(seed):
    """The largest files here have terabytes, in more pieces than an object may have parts."""
    draw = random.Random(seed)
    sizes = [int(2 ** draw.uniform(0, 24 + 2 * seed)) for _ in range(12_000)]
    segments = [
        Segment(None, 0, size, draw.choice([None, {"Key": n}])) for n, size in enumerate(sizes)
    ]
    parts = [sum(each.size for each in part) for part in multipart.plan_parts(segments)]
    assert (sum(parts), len(parts) <= 10_000) == (sum(sizes), True)
    assert min(parts[:-1]) >= MIN_PART
    assert max(parts) < 5 * 10**9


def test_requests_outlast_a_restart(s3_server, bucket):
    storage.write_bytes(bucket / "before", b"1")
    s3_server.__exit__()
    again = threading.Timer(4, s3_server.__enter__)
    again.start()
    try:
        storage.write_bytes(bucket / "during", bytes(9 * MB))
    finally:
        again.join()
    assert storage.files_under(bucket) == {"before": 1, "during": 9 * MB}


class OtherStore:
    """A disk that behaves as Arrow's clients of Google's store and of HDFS are documented to."""

    def __init__(self, root, scheme):
        self._disk = fs.SubTreeFileSystem(str(root), fs.LocalFileSystem())
        self._root = root
        self._scheme = scheme

    def __getattr__(self, name):
        return lambda path, *others: getattr(self._disk, name)(path.lstrip("/"), *others)

    def get_file_info(self, wanted):
        if isinstance(wanted, str):
            return self._disk.get_file_info(wanted.lstrip("/"))
        inside = fs.FileSelector(wanted.base_dir.lstrip("/"), True, wanted.recursive)
        root = "/" * (self._scheme == "hdfs")
        return [
            fs.FileInfo(root + each.path, each.type, size=each.size)
            for each in self._disk.get_file_info(inside)
        ]

    def open_output_stream(self, path, compression):
        (self._root / path.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
        return self._disk.open_output_stream(path.lstrip("/"), compression)

    def move(self, path, target):
        assert self._scheme == "gs" or not (self._root / target.lstrip("/")).exists()
        self._disk.move(path.lstrip("/"), target.lstrip("/"))

    def delete_dir(self, path):
        if self._scheme == "gs":
            raise FileNotFoundError("no marker stands for this folder")
        self._disk.delete_dir(path.lstrip("/"))


@pytest.mark.parametrize("uri", ["gs://bucket/out", "hdfs:///out", "hdfs://name:8020/out"])
def test_other_stores_replace_files_whole_and_remove_folders(tmp_path, monkeypatch, uri):
    monkeypatch.setattr(clients, "file_system", lambda scheme, _: OtherStore(tmp_path, scheme))
    out = storage.locate(uri)
    assert str(out) == uri
    for text in (b"first", b"second"):
        storage.write_bytes(out / "table/part", text)

    def failing(start, end):
        raise clients.StoreError("source", "went away")

    with pytest.raises(clients.StoreError):
        (out / "table/part").write([Segment(lambda *_: b"th", 0, 2), Segment(failing, 0, 3)])
    assert storage.files_under(out) == {"table/part": 6}
    storage.remove(out / "table")
    assert storage.files_under(out) == {}
