"""How far a stage has come: a bar on a terminal, plain log lines otherwise."""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterator

from siren_genomics.genomeio.errors import SirenError

log = logging.getLogger("siren")
_BAR_SECONDS = 1
_LINE_SECONDS = 30


@contextlib.contextmanager
def watch(stage: str, total: int | None, done: Callable[[], int]) -> Iterator[None]:
    """Report `done()` out of `total` tasks while the body runs, or just that it runs."""
    with contextlib.ExitStack() as stack:
        if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            task = bar.add_task(stage, total=total)
            stack.enter_context(repeating(_BAR_SECONDS, lambda: bar.update(task, completed=done())))
        elif total:
            stack.enter_context(
                repeating(
                    _LINE_SECONDS, lambda: log.info("%s: %d of %d tasks", stage, done(), total)
                )
            )
        yield


@contextlib.contextmanager
def repeating(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Call `action` in a thread, at this interval, while the body runs."""
    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.wait(seconds):
            with contextlib.suppress(
                SirenError, OSError
            ):  # the job itself will meet a failing store
                action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
