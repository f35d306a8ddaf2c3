"""A progress bar on standard error that appears only once work has proved long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_explains_pauses = ContextVar("explains_pauses", default=False)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the pause if anything has to be compiled."""
    token = _explains_pauses.set(True)
    try:
        yield
    finally:
        _explains_pauses.reset(token)


def announce_compilation() -> None:
    if _explains_pauses.get():
        print("Compiling for this kind of problem. That takes seconds, once.", file=sys.stderr)
        _explains_pauses.set(False)


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished units. The clock ticks between counts too."""
    if not shown:
        yield lambda count: None
        return
    from tqdm import tqdm

    done = threading.Event()
    form = f"{{n}} of {{total}} {unit} |{{bar}}| [{{elapsed}}<{{remaining}}]"
    with tqdm(total=total, bar_format=form, delay=2.0, mininterval=1.0, miniters=0) as bar:

        def tick() -> None:
            while not done.wait(1.0):
                bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            with compile_notice():
                yield bar.update
        finally:
            done.set()
