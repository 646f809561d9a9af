"""Large objects in S3, made of parts. A part may be a range of another object, which S3 copies.

Arrow can neither do that, nor give an upload up: closing its stream publishes what was sent. Here
an object appears only once all its parts are there.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from siren_genomics.genomeio.intervals import divide_up

MIN_PART = 5 << 20  # S3's, for all but the last
_MAX_COPIED_PART = 1 << 30  # S3 allows 5 GB, but would be silent for long
_MAX_PARTS = 9000  # of S3's 10,000
_REQUESTS = 4  # at a time; each may hold a part in memory


class Segment(NamedTuple):
    """Some bytes of an object that is to be made."""

    read: Callable[[int, int], bytes]  # returns those between two offsets
    start: int
    end: int
    source: dict[str, str] | None = None  # the bucket and key, if the same store has them

    @property
    def size(self) -> int:
        return self.end - self.start


@functools.cache
def client(
    endpoint: str | None, region: str | None, timeouts: tuple[int, int], process: int
) -> Any:
    """Return a client. It takes a third of a second to load, so small files do without."""
    from botocore.config import Config
    from botocore.session import get_session

    config = Config(
        connect_timeout=timeouts[0],
        read_timeout=10 * timeouts[1],
        retries={"mode": "standard", "total_max_attempts": 3},
        s3={"addressing_style": "path" if endpoint else "auto"},
        request_checksum_calculation="when_required",  # other stores than Amazon's may refuse them
    )
    return get_session().create_client("s3", region, endpoint_url=endpoint, config=config)


def plan_parts(segments: Sequence[Segment]) -> Iterator[list[Segment]]:
    """Yield each part's segments. Those too small to be parts are joined, so must be read."""
    least = max(MIN_PART, divide_up(sum(each.size for each in segments), _MAX_PARTS))
    waiting: list[Segment] = []
    lacking = least
    for segment in segments:
        while segment.size:
            taken = min(segment.size, lacking)
            if segment.source and not waiting and segment.size >= least:
                count = max(1, segment.size // max(least, _MAX_COPIED_PART))
                taken = segment.size // count
            waiting.append(segment._replace(end=segment.start + taken))
            segment = segment._replace(start=segment.start + taken)
            lacking -= taken
            if lacking <= 0:
                yield waiting
                waiting = []
                lacking = least
    if waiting:
        yield waiting


def assemble(
    s3: Any, target: dict[str, str], segments: Sequence[Segment], insist: Callable[[Any], Any]
) -> None:
    """Make an object. `insist` makes a request, again and again while the store is away."""
    upload = target | {"UploadId": insist(lambda: s3.create_multipart_upload(**target))["UploadId"]}

    def send(number: int, part: list[Segment]) -> dict[str, object]:
        first, *others = part
        if first.source and not others:
            copy = {
                "CopySource": first.source,
                "CopySourceRange": f"bytes={first.start}-{first.end - 1}",
            }
            answer = insist(lambda: s3.upload_part_copy(**upload, PartNumber=number, **copy))
            return {"PartNumber": number, "ETag": answer["CopyPartResult"]["ETag"]}
        body = b"".join(each.read(each.start, each.end) for each in part)
        if len(body) != sum(each.size for each in part):
            raise OSError("a file changed while it was being sent")
        answer = insist(lambda: s3.upload_part(**upload, PartNumber=number, Body=body))
        return {"PartNumber": number, "ETag": answer["ETag"]}

    pool = ThreadPoolExecutor(_REQUESTS)
    try:
        parts = list(plan_parts(segments))
        sent = list(pool.map(send, range(1, len(parts) + 1), parts))
        insist(lambda: s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": sent}))
    except BaseException:
        pool.shutdown(cancel_futures=True)
        with contextlib.suppress(Exception):  # the parts then take space, but are no object
            s3.abort_multipart_upload(**upload)
        raise
    pool.shutdown()
