"""Computing off the server's loop, so that one visitor's slow run holds up nobody else."""

import functools
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from bokeh.document import Document

from epigames.errors import ComputationError, InputError

log = logging.getLogger(__name__)


class Job(NamedTuple):
    """`work` runs in a thread. Then `done` gets its result, or `failed` a message, on the loop."""

    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[str], None]
    topic: str = ""


class Worker:
    """One job at a time, in order. Of jobs in a row on one `topic`, only the last is done."""

    def __init__(self, document: Document, when_busy: Callable[[bool], None]) -> None:
        self._waiting: deque[Job] = deque()
        self._document, self._when_busy, self._busy = document, when_busy, False
        self._thread = ThreadPoolExecutor(1)
        document.on_session_destroyed(lambda _: self._thread.shutdown(wait=False))

    def awaits(self, topic: str) -> bool:
        return any(job.topic == topic for job in self._waiting)

    def submit(self, job: Job) -> None:
        if job.topic and self._waiting and self._waiting[-1].topic == job.topic:
            self._waiting.pop()
        self._waiting.append(job)
        if not self._busy:
            self._next()

    def _next(self) -> None:
        self._busy = bool(self._waiting)
        self._when_busy(self._busy)
        if self._busy:
            self._thread.submit(self._run, self._waiting.popleft())

    def _run(self, job: Job) -> None:
        report: Callable[[], None]
        try:
            report = functools.partial(job.done, job.work())
        except (InputError, ComputationError) as error:
            report = functools.partial(job.failed, str(error))
        except Exception as error:  # such as a fault in a user's game; the page must go on
            log.exception("The explorer could not compute a result.")
            report = functools.partial(job.failed, f"This failed ({error!r}). See the terminal.")
        self._document.add_next_tick_callback(functools.partial(self._finish, report))

    def _finish(self, report: Callable[[], None]) -> None:
        try:
            report()
        finally:
            self._next()
