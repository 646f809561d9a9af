"""Reaching a store: its client, and patience while it is away.

Endpoints and credentials come from each process's environment, so that no path holds a secret.
"""

import functools
import os
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.store import multipart

Result = TypeVar("Result")
_ATTEMPTS = 5
_CONNECT_SECONDS = 5
_SILENT_SECONDS = 30
_PATIENCE_SECONDS = 90  # with a store that has answered before, as while it restarts
_PASSING = re.compile(
    r"NETWORK_CONNECTION|SERVICE_UNAVAILABLE|SLOW_DOWN|INTERNAL_FAILURE|HTTP status 5"
    r"|ServiceUnavailable|SlowDown|InternalError|NotInitialized|[Cc]onnect|[Tt]imeout"
)
_has_answered: set[tuple[str | None, str]] = set()


class StoreError(InputError):
    """The store did not answer, or refused. It is no OSError, which would pass for damage."""


def _endpoint_and_region() -> tuple[str | None, str | None]:
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return endpoint, region or ("us-east-1" if endpoint else None)


def file_system(scheme: str, host: str) -> Any:
    return _file_system(scheme, host, *_endpoint_and_region(), os.getpid())


def multipart_client(scheme: str, bucket: str) -> Any:
    endpoint, _ = _endpoint_and_region()
    region = file_system(scheme, bucket).region
    return multipart.client(endpoint, region, (_CONNECT_SECONDS, _SILENT_SECONDS), os.getpid())


@functools.cache
def _file_system(
    scheme: str, host: str, endpoint: str | None, region: str | None, process: int
) -> Any:
    """Return a client. Each process has its own, as a client does not survive a fork."""
    from pyarrow import fs

    if scheme == "hdfs" and not host:
        return fs.HadoopFileSystem("default", port=0)  # as core-site.xml names it
    if not scheme.startswith("s3"):
        return fs.FileSystem.from_uri(f"{scheme}://{host}/")[0]
    return fs.S3FileSystem(
        region=region or fs.resolve_s3_region(host),
        endpoint_override=endpoint,
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
        background_writes=False,  # they would queue a whole file in memory
        allow_delayed_open=True,  # a small file then takes one request
    )


def insist(subject: object, host: str, request: Callable[[], Result]) -> Result:
    """Make a request that can be repeated, and turn its failures into Siren's errors."""
    store = _endpoint_and_region()[0], host
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            answer = request()
        except FileNotFoundError:
            _has_answered.add(store)
            raise InputError(subject, "no such file") from None
        except SirenError:
            raise
        except Exception as error:
            if not _is_of_store(error):
                raise
            cause = str(error).rpartition("AWS Error ")[2].partition("\n")[0][:300]
            if (
                store not in _has_answered
                or not _PASSING.search(cause)
                or time.monotonic() > deadline
            ):
                _has_answered.discard(store)  # so that clearing up does not wait again
                raise StoreError(
                    subject,
                    f"the store cannot be reached, or refuses ({cause}); "
                    "check the bucket, the endpoint and the credentials, and run the command again",
                ) from None
            time.sleep(1)
        else:
            _has_answered.add(store)
            return answer


def _is_of_store(error: Exception) -> bool:
    return isinstance(error, OSError | ValueError) or type(error).__module__.startswith("botocore")
