"""``fdcell bench``: our speed and memory as ratios to references measured in the same run.

A shared machine changes speed from second to second. So we count this process's processor time,
measure a path's reference just before and after it, and take the median of the rounds' ratios.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fd_env.config import NETWORK_ID, PRESETS, CellConfig, NetworkConfig
from fd_env.core import num_gains
from fd_experiments.bench import paths
from fd_experiments.playing import Maker, build, run_episodes

_CARTPOLE, _DEFAULT = "CartPole-v1", "FDCell-v0"
_NOISY, _TRAFFIC, _WINDOW = (f"FDCell{name}-v0" for name in ("Noisy", "Traffic", "Window"))
_OFFICE, _DEADLINE = "FDCellOffice-v0", "FDCellDeadline-v0"
_CELLS_AN_ENV = 16  # there are this many times fewer networks than envs of one cell
_FIRST_STEP = "import gymnasium as g; e = g.make('fd_env:FDCell-v0'); e.reset(); e.step(0)"
_FIRST_USE = """
import time, gymnasium, fd_agents
env = gymnasium.make("FDCell-v0")
env.step(fd_agents.JSMP(env).predict(env.reset(seed=0)[0])[0])
stepped = time.process_time()
fd_agents.upper_bound(env, 0)
print(stepped, time.process_time() - stepped)
"""

Timer = Callable[[], float]


class Row(NamedTuple):
    """A measurement, in words."""

    path: str
    measured: str
    ratio: str = ""
    target: str = ""
    floor: str = ""
    """The ratio of the path's random draws alone."""


class _Size(NamedTuple):
    rounds: int
    slots: int
    envs: int
    drops: int
    batch: int | None
    """Drops for the rows that play a full batch, which None stands for."""


_FULL, _QUICK, _WARM_UP = (
    _Size(7, 2000, 1024, 100, None),
    _Size(1, 48, 32, 8, 8),
    _Size(1, 24, 2, 2, 2),
)


class _Path(NamedTuple):
    timer: Timer
    target: float | None = None
    floor: Timer | None = None


def _beside_cartpole(size: _Size) -> dict[str, _Path]:
    steps, slots, drops = 10 * size.slots, size.slots, size.drops
    targets = {_DEFAULT: 0.5, _NOISY: 0.4, _TRAFFIC: 0.4, _WINDOW: 0.4, _DEADLINE: 0.5}
    found = {
        f"gym.make, {name}": _Path(
            partial(paths.scalar, name, steps), target, partial(paths.draws, name, 1, steps)
        )
        for name, target in targets.items()
    }
    found["JSMP, one observation at a time"] = _Path(partial(paths.jsmp_loop, steps), 0.3)
    batch = partial(paths.played, "jsmp", _DEFAULT, size.batch, slots)
    many = f"{size.batch} drops" if size.batch else "a full batch"
    found[f"JSMP, Shannon, {many}"] = _Path(batch, 5)
    found[f"JSMP, LTE, {many}"] = _Path(partial(batch, rate_model="lte"), 3)
    for policy, name, target in (
        ("jsmp", _DEFAULT, 5),
        ("optimal", _DEFAULT, 2),
        ("max_weight", _TRAFFIC, 1.5),
        ("deadline_index", _DEADLINE, 1.5),
        ("jsmp", _WINDOW, 2),
        ("proportional_fair", _DEFAULT, None),
        ("expected_utility", _NOISY, 0.15),
    ):
        length = slots // 8 if name == _NOISY else slots  # it would take most of the run
        timer = partial(paths.played, policy, name, drops, length)
        found[f"{policy}, {name}, {drops} drops"] = _Path(timer, target)
    for name in (_DEFAULT, _DEADLINE):
        found[f"training es, {name}"] = _Path(partial(paths.trained, "es", name, slots // 5), 3)
    networks = max(1, size.envs // _CELLS_AN_ENV)
    timer = partial(paths.network, 3, networks, slots // 4)
    found[f"gym.make_vec, {NETWORK_ID}, cell-slots of {networks} networks"] = _Path(timer, 1)
    if find_spec("mobile_env"):
        mobile = "mobile_env:mobile-small-central-v0"
        found["mobile-env"] = _Path(partial(paths.scalar, mobile, slots // 10))
    return found


def _beside_vector_cartpole(size: _Size) -> dict[str, _Path]:
    return {
        f"gym.make_vec, {name}, {size.envs} envs": _Path(
            partial(paths.vector, name, size.envs, size.slots),
            target,
            partial(paths.draws, name, size.envs, size.slots // 8),
        )
        for name, target in {_DEFAULT: 0.3, _NOISY: 0.12, _TRAFFIC: 0.12, _DEADLINE: 0.12}.items()
    } | {
        f"gym.make_vec, {_OFFICE}, {size.envs} envs": _Path(
            partial(paths.vector, _OFFICE, size.envs, size.slots), 0.06
        )
    }


def _compare(reference: Timer, timers: list[Timer], rounds: int) -> tuple[float, dict[Timer, Any]]:
    """The reference's median rate, and each timer's median rate and median ratio to it."""
    references = [reference()]
    found: dict[Timer, list[tuple[float, float]]] = {timer: [] for timer in timers}
    for timer in timers * rounds:
        rate = timer()
        references.append(reference())
        found[timer].append((rate, rate / statistics.mean(references[-2:])))
    medians = {timer: np.median(pairs, axis=0) for timer, pairs in found.items()}
    return statistics.median(references), medians


def _speed(size: _Size) -> Iterator[Row]:
    scalar = partial(paths.scalar, _CARTPOLE, 5 * size.slots)
    vector = partial(paths.vector, _CARTPOLE, size.envs, size.slots // 2)
    for label, reference, group in (
        (_CARTPOLE, scalar, _beside_cartpole(size)),
        (f"vector {_CARTPOLE}", vector, _beside_vector_cartpole(size)),
    ):
        timers = [timer for path in group.values() for timer in (path.timer, path.floor) if timer]
        reference_rate, found = _compare(reference, timers, size.rounds)
        yield Row(label, f"{reference_rate:,.0f} /s")
        for name, path in group.items():
            rate, ratio = found[path.timer]
            target = f"{path.target:g} x" if path.target else ""
            floor = f"{found[path.floor][1]:.3g} x" if path.floor else ""
            yield Row(name, f"{rate:,.0f} /s", f"{ratio:.3g} x {label}", target, floor)


def _start_up(size: _Size) -> Iterator[Row]:
    seconds = []
    for _ in range(size.rounds):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True)
        seconds.append(time.perf_counter() - started)
    yield Row("import, make and first step", f"{statistics.median(seconds):.2f} s", "", "under 2 s")


def _cold_start() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command, variables = (
            [sys.executable, "-c", _FIRST_USE],
            {**os.environ, "NUMBA_CACHE_DIR": folder},
        )
        options: dict[str, Any] = {"env": variables, "capture_output": True, "check": True}
        cold, warm = (subprocess.run(command, **options).stdout.split() for _ in range(2))
    names = ("import to JSMP's first step", "the first bound")
    for name, empty, full in zip(names, map(float, cold), map(float, warm), strict=True):
        yield Row(f"{name}, empty cache", f"{empty:.1f} s", f"{empty / full:.1f} x with a full one")


def _scale(size: _Size) -> Iterator[Row]:
    sizes, slots = (6, 60, 128), size.slots
    play = partial(paths.played, "jsmp", _DEFAULT, size.batch, slots // 4)
    reference, *timers = (partial(play, num_users=users) for users in sizes)
    found = _compare(reference, list(timers), min(size.rounds, 3))[1]
    for users, (rate, ratio) in zip(sizes[1:], found.values(), strict=True):
        yield Row(
            f"JSMP, K = {users}",
            f"{1e6 / rate:,.1f} us a slot",
            f"{1 / ratio:.0f} x the time at K = 6",
            f"at most {(users / 6) ** 2:.0f} x",
        )
    cells = {f"K = {users}": ("jsmp", {"num_users": users}) for users in sizes}
    cells[_DEADLINE] = "deadline_index", PRESETS[_DEADLINE]
    for name, cell in cells.items():
        short, long = (_peak_bytes(*cell, length) for length in (slots, 10 * slots))
        ratio = f"{long / short:.2f} x that for {slots:,}"
        yield Row(f"memory, {name}, {10 * slots:,} slots", f"{long / 1e6:.1f} MB", ratio, "1 x")


def _grids(size: _Size) -> Iterator[Row]:
    sides, networks = (2, 3, 4, 6), max(1, size.envs // _CELLS_AN_ENV)
    reference, *timers = (partial(paths.network, n, networks, size.slots // 20) for n in sides)
    found = _compare(reference, list(timers), min(size.rounds, 3))[1]
    gains = [num_gains(NetworkConfig(grid=side).num_nodes - 1) for side in sides]
    peaks = [paths.network_bytes(side, networks) for side in sides]
    for n, (rate, ratio) in enumerate(found.values(), 1):
        side, most = sides[n], f"at most {gains[n] / gains[0]:.1f} x"
        slower = f"{(side / sides[0]) ** 2 / ratio:.1f} x the time at 2 x 2"
        yield Row(
            f"network, {side} x {side}", f"{side**2 * 1e6 / rate:,.0f} us a slot", slower, most
        )
        larger = f"{peaks[n] / peaks[0]:.1f} x that at 2 x 2"
        yield Row(f"memory, {side} x {side}", f"{peaks[n] / networks / 1e6:.2f} MB", larger, most)


def _peak_bytes(policy: str, options: dict[str, Any], slots: int) -> int:
    config = CellConfig(**options, episode_slots=slots)
    make = partial(build, Maker(policy, {}), config)
    make()  # fills the caches of layouts
    tracemalloc.start()
    try:
        run_episodes(make, config, range(2))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(quick: bool, cold: bool = False) -> Iterator[Row]:
    """Every row of the benchmark, on one core. ``cold`` adds the compile on first use."""
    size = _QUICK if quick else _FULL
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        list(_speed(_WARM_UP))
        for row in chain(
            _speed(size), _start_up(size), _cold_start() if cold else (), _scale(size), _grids(size)
        ):
            yield row._replace(target="") if quick else row  # targets hold at the full sizes
    finally:
        if cores:
            os.sched_setaffinity(0, cores)
