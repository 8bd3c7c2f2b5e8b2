"""A plan as tasks, the workers that run them, and the folder that keeps their outputs."""

from fd_experiments.running.earlier import EARLIER, make_way
from fd_experiments.running.keeping import keep, show_finished
from fd_experiments.running.names import escape_cell, safe_names, unescape_cell
from fd_experiments.running.store import (
    Store,
    claimed,
    locked,
    read_manifest,
    write_manifest,
    write_whole,
)
from fd_experiments.running.tasks import CaseTasks, Graph, Task
from fd_experiments.running.training import chosen_point
from fd_experiments.running.work import Begun, unpack
from fd_experiments.running.workers import (
    Done,
    RunError,
    Workers,
    available_cores,
    local_workers,
    run_task,
)
