"""Set joblib up with local processes, or with a Dask cluster."""

import multiprocessing.resource_tracker
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from joblib import effective_n_jobs, parallel_config
from joblib.externals.loky.backend import resource_tracker

from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.isolation import follow_parent


@contextmanager
def starting_workers(n_jobs: int) -> Iterator[None]:
    """Hold Ctrl-C back. New workers inherit that, so that it cannot break into their imports."""
    if n_jobs <= 1 or os.name != "posix":
        yield
        return
    # Joblib would start these two helpers first, and starting them lifts the block.
    resource_tracker.ensure_running()
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def backend(config: Config) -> Iterator[int]:
    """Yield the n_jobs to ask joblib for. Each worker has one BLAS thread."""
    if config.scheduler is None:
        options = {"initializer": follow_parent, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **options):
            yield effective_n_jobs(config.n_jobs or 1)
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise ValueError('scheduler needs Dask: pip install ".[dask]" in a clone') from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(config.scheduler, timeout=5))
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot use the Dask scheduler {config.scheduler}: {error}") from None
        stack.enter_context(parallel_config("dask"))
        try:
            yield -1
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(f"the cluster lost work ({error})") from None
