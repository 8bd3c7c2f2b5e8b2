"""Saving a finished task, and showing a learner's agents and logs in the result folder."""

from fd_experiments.running.store import Store, write_whole
from fd_experiments.running.tasks import Task
from fd_experiments.running.training import EVENTS
from fd_experiments.running.work import Begun, Files, extended
from fd_experiments.running.workers import Done

_LOGS = ".logs"  # after the key of a stage of training: its logs, which outlast its checkpoint


def _show(store: Store, task: Task, files: Files, replace: bool) -> None:
    for kind, folder in task.folders:
        for name, data in files.items():
            path = store.folder / folder / name.removeprefix(kind)
            if name.startswith(kind) and (replace or not path.exists()):
                write_whole(path, data)


def keep(store: Store, key: str, task: Task, done: Done, begun: Begun | None) -> None:
    """Save a task, after the drops of ``begun``. A stage of training retires the one before."""
    files, built_on = done.files, task.needs
    if begun is not None:
        files, built_on = extended(begun, store.load(begun.key), files), (*built_on, begun.key)
    _show(store, task, files, replace=True)
    if task.is_stage:
        logs = {name: data for name, data in files.items() if name.startswith(EVENTS)}
        store.save(key + _LOGS, logs, done.unlisted, built_on)
    store.save(key, files, done.unlisted, built_on)
    for earlier in task.needs if task.is_stage else ():
        store.discard(earlier)


def show_finished(store: Store, tasks: dict[str, Task]) -> None:
    """Write the agents and logs that the folder lacks, of training that is reused."""
    for key, task in reversed(tasks.items()):  # a run's latest stage has its best agent
        if task.folders and (kept := next(filter(store.has, (key, key + _LOGS)), None)):
            _show(store, task, store.load(kept), replace=False)
