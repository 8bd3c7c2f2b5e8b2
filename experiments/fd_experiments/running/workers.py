"""Where tasks run: in this process, on local cores, or on a dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from fd_experiments.running.work import Files
from fd_experiments.user_code import Inputs

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
ONE_AT_A_TIME = threading.RLock()


class RunError(RuntimeError):
    """A run stopped for a reason outside the experiment. The same command resumes it."""


class Workers(NamedTuple):
    """An executor, and how many tasks to hand it at once."""

    executor: Executor
    capacity: Callable[[], int]


class Done(NamedTuple):
    """A task's output, and the files that it used beyond its known inputs."""

    files: Files
    unlisted: list[str]


def run_task(
    function: Callable[..., Files], needed: list[Files], arguments: Any, inputs: Inputs
) -> Done:
    """Run a task on one thread, so that workers do not fight for cores and sums keep one order.

    Tasks seed global generators, so a process runs one at a time even if it has more threads.
    """
    with ONE_AT_A_TIME:
        for name in _THREAD_VARIABLES:  # for libraries that are yet to load
            os.environ[name] = "1"
        if "torch" in sys.modules:
            sys.modules["torch"].set_num_threads(1)
        try:
            with threadpool_limits(1), inputs.active():
                files = function(needed, *arguments)
        except Exception as error:
            if not inputs.has_loaded(type(error).__module__):
                raise
            # The process that hears of it could not import the user's own class of error.
            kind = ValueError if isinstance(error, ValueError) else RuntimeError
            raise kind(f"{type(error).__name__}: {error}") from error
        inputs.check_unchanged()
        return Done(files, inputs.unlisted())


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Inline(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and die with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """This process for one job, and fresh processes for more."""
    if jobs == 1:
        yield Workers(_Inline(), lambda: 1)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Workers(pool, lambda: jobs)
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
