"""Workers on a dask.distributed cluster. They need fdcell installed, and no shared disk."""

import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from distributed.comm import resolve_address

from fd_experiments import shipping
from fd_experiments.workers import RunError, Workers

_CONNECT_S = 10


class _Ship(WorkerPlugin):  # type: ignore[misc]
    """Puts the user's files on each worker, those that join later included."""

    def __init__(self, files: list[Path]) -> None:
        self.name = f"fdcell-{uuid.uuid4().hex}"
        self._files = {str(path): path.read_bytes() for path in files}
        self._release = metadata.version("fdcell")

    def setup(self, worker: Any) -> None:
        if (theirs := metadata.version("fdcell")) != self._release:
            raise ValueError(f"a worker has fdcell {theirs}; install {self._release} on all")
        shipping.unpack(Path(worker.local_directory, self.name), self._files)

    def teardown(self, worker: Any) -> None:
        shipping.remove(Path(worker.local_directory, self.name))


@contextmanager
def cluster_workers(address: str, files: list[Path]) -> Iterator[Workers]:
    """The workers of the scheduler at an address. Dask reruns the tasks of a lost worker."""
    try:
        resolve_address(address)
    except (ValueError, OSError) as error:
        raise ValueError(f"--scheduler takes an address like tcp://host:8786: {error}") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise RunError(f"no dask scheduler answers at {address}; check the address") from None
    with client:
        plugin = _Ship(files)
        client.register_plugin(plugin)
        try:
            # A queue behind the running tasks keeps workers busy and lets a cluster scale up.
            yield Workers(client.get_executor(pure=False), lambda: 64 + 2 * len(client.nthreads()))
        except (KilledWorker, CancelledError) as error:
            raise RunError(f"the cluster lost a task: {error}") from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                client.unregister_worker_plugin(plugin.name)
