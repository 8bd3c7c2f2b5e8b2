"""``fdcell bench``: our speed and memory as ratios to references measured in the same run.

A shared machine changes speed from second to second. So each round measures every path in turn,
and a ratio is the median over rounds of the ratio within a round.
"""

import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import gymnasium as gym

from fd_env.config import CellConfig
from fd_experiments.playing import Maker, batch_size, build, run_episodes

_FIRST_STEP = "import gymnasium as g; e = g.make('fd_env:FDCell-v0'); e.reset(); e.step(0)"
_CARTPOLE, _VECTOR_CARTPOLE = "CartPole-v1", "CartPole-v1, 1024 envs"


class Row(NamedTuple):
    """A measurement, in words."""

    path: str
    measured: str
    ratio: str = ""
    target: str = ""


def _scalar(env_id: str, steps: int) -> float:
    env = gym.make(env_id)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 1000))]
    started = time.perf_counter()
    env.reset(seed=0)
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % 1000])
        if terminated or truncated:
            env.reset()
    return steps / (time.perf_counter() - started)


def _vector(env_id: str, steps: int) -> float:
    env = gym.make_vec(env_id, 1024)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(32)]
    started = time.perf_counter()
    env.reset(seed=0)
    for step in range(steps):
        env.step(actions[step % 32])
    return 1024 * steps / (time.perf_counter() - started)


def _jsmp(episodes: int | None = None, **options: Any) -> float:
    """Slots a second, through the code that ``fdcell run`` uses; on a full batch by default."""
    config = CellConfig(**options)
    seeds, started = range(episodes or batch_size(config)), time.perf_counter()
    run_episodes(partial(build, Maker("jsmp", {}), config), config, seeds)
    return len(seeds) * config.episode_slots / (time.perf_counter() - started)


def _rates(paths: dict[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    measured = [[measure() for measure in paths.values()] for _ in range(rounds + 1)]
    return dict(zip(paths, map(list, zip(*measured[1:], strict=True)), strict=True))  # 0 warms up


def _ratio(ours: list[float], theirs: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(ours, theirs, strict=True))


def _speed(rounds: int, slots: int) -> Iterator[Row]:
    paths: dict[str, tuple[Callable[[], float], str, str]] = {
        _CARTPOLE: (partial(_scalar, "CartPole-v1", 20 * slots), "", ""),
        "gym.make": (partial(_scalar, "FDCell-v0", 20 * slots), _CARTPOLE, "0.5 x"),
        "JSMP, Shannon": (partial(_jsmp, episode_slots=slots), _CARTPOLE, "5 x"),
        "JSMP, LTE": (partial(_jsmp, episode_slots=slots, rate_model="lte"), _CARTPOLE, "3 x"),
        "JSMP, Shannon, 100 drops": (partial(_jsmp, 100, episode_slots=slots), _CARTPOLE, ""),
        _VECTOR_CARTPOLE: (partial(_vector, "CartPole-v1", slots), "", ""),
        "gym.make_vec, 1024 envs": (
            partial(_vector, "FDCell-v0", slots),
            _VECTOR_CARTPOLE,
            "0.3 x",
        ),
    }
    if find_spec("mobile_env"):
        mobile = partial(_scalar, "mobile_env:mobile-small-central-v0", slots // 10)
        paths["mobile-env"] = (mobile, "gym.make", "")
    rates = _rates({name: path[0] for name, path in paths.items()}, rounds)
    for name, (_, reference, target) in paths.items():
        ratio = f"{_ratio(rates[name], rates[reference]):.3g} x {reference}" if reference else ""
        yield Row(name, f"{statistics.median(rates[name]):,.0f} /s", ratio, target)


def _start_up(rounds: int) -> Row:
    seconds = []
    for _ in range(rounds):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True)
        seconds.append(time.perf_counter() - started)
    return Row(
        "import, make and first step", f"{statistics.median(seconds):.2f} s", "", "under 2 s"
    )


def _scale(rounds: int, slots: int) -> Iterator[Row]:
    sizes = (6, 60, 128)
    rates = _rates(
        {str(k): partial(_jsmp, num_users=k, episode_slots=slots // 4) for k in sizes}, rounds
    )
    for users in sizes[1:]:
        yield Row(
            f"JSMP, K = {users}",
            f"{1e6 / statistics.median(rates[str(users)]):,.1f} us a slot",
            f"{_ratio(rates['6'], rates[str(users)]):.0f} x the time at K = 6",
            f"at most {(users / 6) ** 2:.0f} x",
        )
    for users in sizes:
        short, long = (_peak_bytes(users, length) for length in (slots, 10 * slots))
        ratio = f"{long / short:.2f} x that for {slots:,}"
        yield Row(
            f"memory, K = {users}, {10 * slots:,} slots", f"{long / 1e6:.1f} MB", ratio, "1 x"
        )


def _peak_bytes(users: int, slots: int) -> int:
    config = CellConfig(num_users=users, episode_slots=slots)
    make = partial(build, Maker("jsmp", {}), config)
    make()  # fills the caches of layouts
    tracemalloc.start()
    try:
        run_episodes(make, config, range(2))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(quick: bool) -> Iterator[Row]:
    """Every row of the benchmark, on one core, resets included."""
    rounds, slots = (1, 100) if quick else (7, 2000)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        yield from _speed(rounds, slots)
        yield _start_up(rounds)
        yield from _scale(min(rounds, 3), slots)
    finally:
        if cores:
            os.sched_setaffinity(0, cores)
