"""Keep a time limit, and answer Ctrl-C, also while another library's compiled code is running."""

import math
import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from bdca_repro.solver.outcome import SubproblemError, TimeIsUpError

Answer = TypeVar("Answer")
# Operations below which a call ends soon enough by itself.
SHORT_WORK = 4e9

_deadline = ContextVar("deadline", default=math.inf)
_is_child = False


@contextmanager
def until(deadline: float) -> Iterator[None]:
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def deadline() -> float:
    return _deadline.get()


def check() -> None:
    if time.monotonic() > _deadline.get():
        raise TimeIsUpError


def interruptible(call: Callable[[], Answer], work: float) -> Answer:
    """Make a long call in a copy of this process, which can be killed.

    PIQP has no time limit and keeps the interpreter's lock, so a thread would not do. Only on Linux
    is a forked process safe to compute in; elsewhere the call runs to its end.
    """
    check()
    if work < SHORT_WORK or _is_child or sys.platform != "linux":
        return call()
    reader, writer = os.pipe()
    with open(reader, "rb") as incoming:  # noqa: PTH123
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if child == 0:
                _serve(call, writer)
        except OSError:  # no room for another process
            return call()
        finally:
            os.close(writer)
        try:
            waiting = select.poll()
            waiting.register(reader)
            while not waiting.poll(20):
                check()
            answer, error = pickle.load(incoming)
        except (EOFError, pickle.UnpicklingError):
            raise SubproblemError("A factorisation died, perhaps for lack of memory.") from None
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if error:
        raise error
    return answer


def _serve(call: Callable[[], object], writer: int) -> None:
    global _is_child
    _is_child = True
    try:
        try:
            reply: tuple[object, object] = call(), None
        except Exception as error:
            reply = None, error
        with open(writer, "wb") as outgoing:
            pickle.dump(reply, outgoing, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)
