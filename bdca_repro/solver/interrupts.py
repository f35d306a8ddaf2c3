"""Cut short a call into another library's compiled code, at the time limit or on Ctrl-C.

PIQP and SuperLU have no time limit and keep the interpreter's lock, so neither a thread nor a
signal handler can end them. Only the death of their process can.
"""

import ctypes
import math
import os
import pickle
import select
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NoReturn, TypeVar

from bdca_repro.solver import clock
from bdca_repro.solver.errors import SubproblemError

Answer = TypeVar("Answer")
# A call of fewer operations ends within about a second.
SHORT_WORK = 4e9
_POLL_MILLISECONDS = 20
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>

_ctrl_c_kills = ContextVar("ctrl_c_kills", default=False)


@contextmanager
def ctrl_c_may_kill() -> Iterator[None]:
    """Let Ctrl-C end the whole process during a long call. That suits a command, not a library."""
    token = _ctrl_c_kills.set(threading.current_thread() is threading.main_thread())
    try:
        yield
    finally:
        _ctrl_c_kills.reset(token)


def in_this_process(call: Callable[[], Answer]) -> Answer:
    """Make a long call. Python hears of a Ctrl-C only afterwards, unless `ctrl_c_may_kill`."""
    if not (_ctrl_c_kills.get() and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        return call()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return call()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def within_time_limit(call: Callable[[], Answer], work: float) -> Answer:
    """Make a call of about `work` operations, and raise TimeIsUpError if it outlasts the limit.

    A long call under a time limit is made in a forked child. Only Linux allows computing in one;
    elsewhere the call runs to its end.
    """
    if work < SHORT_WORK:
        return call()
    clock.check()
    if clock.seconds_left() == math.inf or sys.platform != "linux":
        return in_this_process(call)
    from threadpoolctl import threadpool_limits

    # A fork shuts OpenBLAS's threads down, and version 0.3.30 deadlocks if an LU factorisation has
    # to start them again (github.com/OpenMathLib/OpenBLAS/issues/5520). With a limit of one the
    # child needs none, and lifting the limit starts the parent's safely.
    with threadpool_limits(1):
        return _in_child(call)


def _in_child(call: Callable[[], Answer]) -> Answer:
    parent, prctl = os.getpid(), ctypes.CDLL(None).prctl
    reader, writer = os.pipe()
    with open(reader, "rb") as incoming:  # noqa: PTH123
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if child == 0:
                prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
                _reply_and_exit(call, writer, parent)
        except OSError:  # there is no room for another process
            return in_this_process(call)
        finally:
            os.close(writer)
        try:
            waiting = select.poll()
            waiting.register(reader)
            while not waiting.poll(_POLL_MILLISECONDS):
                clock.check()
            answer, error = pickle.load(incoming)
        except (EOFError, pickle.UnpicklingError):
            raise SubproblemError("A factorisation died, perhaps for lack of memory.") from None
        finally:
            # If the host ignores SIGCHLD, a child that has ended is gone already.
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if error:
        raise error
    return answer


def _reply_and_exit(call: Callable[[], object], writer: int, parent: int) -> NoReturn:
    try:
        if os.getppid() == parent:  # it may have died before the child asked to die with it
            try:
                with clock.until(clock.Deadline()):  # the parent keeps the time
                    reply: tuple[object, object] = call(), None
            except Exception as error:
                reply = None, error
            with open(writer, "wb") as outgoing:
                pickle.dump(reply, outgoing, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)
