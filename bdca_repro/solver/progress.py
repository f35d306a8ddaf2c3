"""A progress bar on standard error that appears only once work has proved long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event


class _CompileNotice(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__name__ == "advance":
            print("Compiling the solver. This takes about 20 s, once.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


def compile_notice() -> AbstractContextManager[object]:
    """Explain the pause if the fast engine has to be compiled."""
    return event.install_listener("numba:compile", _CompileNotice())


@contextmanager
def progress_bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished units. The clock ticks between counts too."""
    if not shown:
        yield lambda count: None
        return
    from tqdm import tqdm

    done = threading.Event()
    with tqdm(total=total, unit=f" {unit}", delay=2.0, mininterval=1.0, miniters=0) as bar:

        def tick() -> None:
            while not done.wait(1.0):
                bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            with compile_notice():
                yield bar.update
        finally:
            done.set()
