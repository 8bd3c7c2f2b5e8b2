"""Workers on a dask.distributed cluster. They need fdcell installed, and no shared disk.

Whatever reaches a worker before its release is checked is defined inside a function and imports
what it needs. Dask then sends its code, so it also works on a worker of another release.
"""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from distributed.comm import resolve_address

import fd_env
from fd_experiments.running.workers import ONE_AT_A_TIME, RunError, Workers
from fd_experiments.user_code import shipped

_CONNECT_S = 10
_SILENCE_S = 120  # a scheduler that is busy or sends large files may take a while to answer
_PREFIX = "fdcell-for-"  # and the id of the client


def _carrier(contents: dict[str, bytes | None]) -> Any:
    """A plugin that brings the user's files to each worker, those that join later included."""

    class Carrier(WorkerPlugin):  # type: ignore[misc]
        def __init__(self, files: dict[str, bytes | None]) -> None:
            self.files = files

        def setup(self, worker: Any) -> None:
            import tempfile

            self.folder = tempfile.TemporaryDirectory(prefix="fdcell-", dir=worker.local_directory)

        def teardown(self, worker: Any) -> None:
            self.folder.cleanup()

    return Carrier(contents)


def run_shipped(plugin: str, call: bytes) -> Any:
    """On a worker: make a pickled call with the files of its own run, and no other's."""
    carrier = get_worker().plugins[plugin]
    function, arguments = pickle.loads(call)
    with ONE_AT_A_TIME, shipped(Path(carrier.folder.name).resolve(), carrier.files):
        return function(*arguments)


class _Checked(Executor):
    """Submits calls that refuse a worker of another release."""

    def __init__(self, executor: Executor, plugin: str) -> None:
        release = fd_env.__version__
        accepted = {release}  # an editable install's metadata may lag behind its code
        with suppress(metadata.PackageNotFoundError):
            accepted.add(metadata.version("fdcell"))

        def fdcell(call: bytes) -> Any:
            from contextlib import suppress
            from importlib import import_module, metadata

            theirs = None
            with suppress(ImportError):
                theirs = getattr(import_module("fd_env"), "__version__", "0.1.0")
                if theirs == release and metadata.version("fdcell") not in accepted:
                    theirs = metadata.version("fdcell")
            if theirs != release:
                has = f"fdcell {theirs}" if theirs else "no fdcell"
                raise ValueError(f"a worker has {has}; install {release} on all")
            return import_module("fd_experiments.running.cluster").run_shipped(plugin, call)

        self._executor, self._checked = executor, fdcell

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._executor.submit(self._checked, pickle.dumps((fn, args)))


def _connect(address: str) -> Any:
    try:
        resolve_address(address)
    except (ValueError, OSError) as error:
        raise ValueError(f"--scheduler takes an address like tcp://host:8786: {error}") from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise RunError(f"no dask scheduler answers at {address}; check the address") from None


def _remove_orphans(client: Any) -> None:
    """Remove the files of runs that were killed. Those of runs under way stay."""
    plugins, clients = client.run_on_scheduler(
        lambda dask_scheduler: (list(dask_scheduler.worker_plugins), list(dask_scheduler.clients))
    )
    for name in plugins:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) not in clients:
            with suppress(ValueError, KeyError):  # another run was quicker
                client.unregister_worker_plugin(name)


@contextmanager
def cluster_workers(address: str, contents: dict[str, bytes | None]) -> Iterator[Workers]:
    """The workers of the scheduler at an address. Dask reruns the tasks of a lost worker."""
    client, lost = _connect(address), False
    plugin = _PREFIX + client.id

    def capacity() -> int:
        """A queue behind the running tasks keeps workers busy and lets a cluster scale up."""
        nonlocal lost
        with suppress(Exception):  # dask has many ways to say so
            if not lost and client.status == "running":
                workers = client.sync(client.scheduler.ncores, callback_timeout=_SILENCE_S)
                return 64 + 2 * len(workers)
        lost = True
        raise RunError(f"the dask scheduler at {address} was lost; start it again")

    with ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)  # dask logs a traceback for each call that a loss breaks
        try:
            _remove_orphans(client)
            client.register_plugin(_carrier(contents), name=plugin)
            yield Workers(_Checked(client.get_executor(pure=False), plugin), capacity)
        except Exception as error:
            capacity()
            if isinstance(error, KilledWorker | CancelledError):
                raise RunError(f"the cluster lost a task: {error}") from None
            raise
        finally:
            with suppress(Exception):  # the scheduler may be gone
                if not lost:
                    client.unregister_worker_plugin(plugin)
            with suppress(Exception):
                client.close(timeout=_CONNECT_S)
