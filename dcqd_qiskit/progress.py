"""A line on standard error that says how a long computation is going."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# About as long as one waits before wondering whether anything is happening.
QUIET_SECONDS = 3.0
_LOG = logging.getLogger("dcqd_qiskit")


@contextmanager
def ticker(title: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that reports a state. Nothing shows for the first seconds.

    The line appears in a terminal or a notebook, and is always logged at level INFO.
    """
    start = time.monotonic()
    due = start + QUIET_SECONDS
    width = 0
    visible = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())

    def tick(state: str) -> None:
        nonlocal due, width
        if (now := time.monotonic()) >= due:
            due = now + 1
            line = f"{title}: {state}, {now - start:.0f} s"
            _LOG.info(line)
            if visible:
                print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)
                width = len(line)

    try:
        yield tick
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
