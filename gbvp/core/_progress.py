"""Progress messages. The library is silent until a listener is set, as the command line does."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("gbvp_progress", default=None)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Send the progress of the block to `listener`, a line at a time."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def note(message: str) -> None:
    """Report something worth knowing that is no warning."""
    if (listener := _listener.get()) is not None:
        listener(message)


@contextmanager
def step(name: str) -> Iterator[None]:
    """Report a step as it starts, and its time if it was long enough to notice."""
    note(f"{name} ...")
    start = time.perf_counter()
    yield
    if (seconds := time.perf_counter() - start) >= 1:
        note(f"  took {seconds:.1f} s")
