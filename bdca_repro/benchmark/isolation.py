"""A child process for calls that may hang or crash. Only killing it can end such a call."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 2.0  # far longer than a worker waits between two batches


class ChildDiedError(Exception):
    """Its text says how."""


class Child:
    """It is started by `subprocess`, since a Dask worker may not use `multiprocessing`."""

    def __init__(self) -> None:
        path = {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | path,
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any, seconds: float | None) -> Any:
        """Return the answer or raise the call's ValueError. After any other error it is closed."""
        assert self._process.stdin is not None
        try:
            with suppress(BrokenPipeError):  # the listener reports the death
                pickle.dump((function, arguments), self._process.stdin)
                self._process.stdin.flush()
            reply = self._replies.get(timeout=seconds)
        except BaseException as error:
            self.close()
            raise TimeoutError if isinstance(error, queue.Empty) else error from None
        if reply is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            code = self.close()
            raise ChildDiedError(f"signal {-code}" if code < 0 else f"exit code {code}")
        answer, error_text = reply
        if error_text:
            raise ValueError(error_text)
        return answer

    def close(self) -> int:
        """Kill the process and any that it has started, and return its exit code."""
        assert self._process.stdin is not None
        if os.name == "posix" and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.stdin.close()
        return self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)


_idle: dict[
    Child, tuple[str, threading.Timer]
] = {}  # each with its purpose, and the timer to close it


@contextmanager
def borrowed_child(purpose: str, set_up: Callable[..., Any], *arguments: Any) -> Iterator[Child]:
    """Yield an idle child that was set up for this purpose, or else a new one.

    Nobody tells a worker that a sweep is over, so a child that stays idle is closed.
    """
    suitable = (own for own, (its, _) in _idle.copy().items() if its == purpose and own.is_alive)
    if not (child := next(filter(_take, suitable), None)):
        child = Child()
        try:
            child.call(set_up, *arguments, seconds=None)
        except ChildDiedError as error:
            raise OSError(f"a process died as it started ({error})") from None
    try:
        yield child
    finally:
        timer = threading.Timer(_IDLE_SECONDS, _close_if_idle, [child])
        timer.daemon, _idle[child] = True, (purpose, timer)
        timer.start()


def _take(child: Child) -> bool:
    """Tell whether the child was idle. Of several threads that ask, only one is told so."""
    if found := _idle.pop(child, None):
        found[1].cancel()
    return bool(found)


def _close_if_idle(child: Child) -> None:
    if _take(child):
        child.close()


def close_idle_children() -> None:
    for child in _idle.copy():
        _close_if_idle(child)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _serve(parent: int) -> None:
    """Answer calls until the parent goes. What a method prints is sent to standard error."""
    follow_parent(parent)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(requests)
            try:
                reply = function(*arguments), ""
            except (ValueError, OSError, MemoryError) as error:
                reply = None, str(error) or "out of memory"
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
