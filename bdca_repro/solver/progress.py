"""Progress on standard error, which appears only once work has proved long."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DELAY, _REDRAW, _LONGEST_PAUSE = 2.0, 0.5, 60.0  # seconds
_BAR_WIDTH = 20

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
def status_line(shown: bool, describe: Callable[[], str]) -> Iterator[None]:
    """Show what `describe` returns, with the time that has passed.

    A terminal gets one line that is redrawn. A log file gets a new line at ever longer intervals.
    """
    if not shown:
        yield
        return
    done, began, is_terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def show(end: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - began), 60)
        line = f"[{minutes}:{seconds:02}] {describe()}"
        if is_terminal:
            width = shutil.get_terminal_size().columns - 1
            line = f"\r{line[:width]:{width}}"
        print(line, end=end, file=sys.stderr, flush=True)

    def tick() -> None:
        pause, has_shown = _DELAY, False
        while not done.wait(pause):
            show("" if is_terminal else "\n")
            pause, has_shown = _REDRAW if is_terminal else min(3 * pause, _LONGEST_PAUSE), True
        if has_shown:
            show("\n")

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        with compile_notice():
            yield
    finally:
        done.set()
        thread.join()


def bar(share: float) -> str:
    return f"|{'#' * round(_BAR_WIDTH * share):{_BAR_WIDTH}}|"


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished units. A unit that starts with "%" has no "of"."""
    finished = 0

    def count(more: int) -> None:
        nonlocal finished
        finished += more

    def describe() -> str:
        amount = f"{finished}{unit}" if unit[0] == "%" else f"{finished:,} of {total:,} {unit}"
        return f"{bar(finished / max(total, 1))} {amount}"

    with status_line(shown, describe):
        yield count
