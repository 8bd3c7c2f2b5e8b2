"""Running a policy for whole episodes, and what is measured in each."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fd_env.arrays import Array
from fd_env.config import CellConfig
from fd_env.fairness import worst_share
from fd_env.links import num_gains
from fd_env.vector_env import FDCellVectorEnv

FAIR_SHARE = 0.98
Columns = dict[str, list[float]]


def batch_size(config: CellConfig) -> int:
    """Episodes that run together. It depends on the cell alone, never on the workers."""
    numbers = num_gains(config.num_users) * (1 + config.report_delay_slots // 8)
    if config.traffic != "full_buffer":
        numbers += config.num_users * config.queue_packets // 100
    return max(1, min(512, 64_000 // numbers))


def batches(config: CellConfig, first_seed: int, episodes: int) -> list[range]:
    """The seeds of some episodes, in batches."""
    seeds, size = range(first_seed, first_seed + episodes), batch_size(config)
    return [seeds[start : start + size] for start in range(0, episodes, size)]


class Driver:
    """Calls a policy's ``predict`` with those of Stable-Baselines3's arguments that it takes."""

    def __init__(self, policy: Any) -> None:
        self._policy, self._state, self._first = policy, None, True
        self._takes = set(inspect.signature(policy.predict).parameters)

    def act(self, observations: Array, masks: Callable[[], Array]) -> Any:
        """The policy's actions. ``masks`` is called only if the policy wants them."""
        arguments: dict[str, Any] = {"state": self._state, "deterministic": True}
        arguments["episode_start"] = np.full(observations.shape[:-1] or 1, self._first)
        if "action_masks" in self._takes:
            arguments["action_masks"] = masks()
        taken = {key: value for key, value in arguments.items() if key in self._takes}
        try:
            result = self._policy.predict(observations, **taken)
        except Exception as error:  # a fault in code, whatever its type, so keep the traceback
            raise RuntimeError(f"{type(self._policy).__name__}.predict failed: {error}") from error
        if not isinstance(result, tuple) or len(result) != 2:
            raise ValueError(f"predict must return (action, state), got {result!r:.80}")
        self._state, self._first = result[1], False
        return result[0]


def _takes_batches(make: Callable[[], Any], config: CellConfig) -> bool:
    """Whether the policy answers a batch with a batch. If it fails on one, it may take singles."""
    env = FDCellVectorEnv(5, **config.model_dump())
    try:
        actions = Driver(make()).act(env.reset(seed=0)[0], env.action_masks)
        return bool(np.shape(actions) == env.action_space.shape)
    except Exception:  # a real fault shows again, with its traceback, on a single observation
        return False


def run_episodes(make: Callable[[], Any], config: CellConfig, seeds: range) -> Columns:
    """One value of each metric for each seed. ``make`` returns a new policy on each call."""
    env = FDCellVectorEnv(len(seeds), **config.model_dump())
    observations, _ = env.reset(seed=seeds.start)
    policy = make()
    together = type(policy).__module__.startswith("fd_agents.") or _takes_batches(make, config)
    drivers = [Driver(policy)] + [Driver(make()) for _ in seeds[1:] if not together]
    for _ in range(config.episode_slots):
        if together:
            actions = drivers[0].act(observations, env.action_masks)
        else:
            actions = _one_by_one(drivers, observations, env)
        observations, _, _, _, info = env.step(actions)
    return {
        name: np.asarray(values, float).tolist() for name, values in _measure(config, info).items()
    }


def _one_by_one(drivers: list[Driver], observations: Array, env: FDCellVectorEnv) -> list[Any]:
    masks = cache(env.action_masks)
    return [
        driver.act(observations[n], lambda n=n: masks()[n])  # type: ignore[misc]
        for n, driver in enumerate(drivers)
    ]


def _measure(config: CellConfig, info: dict[str, Array]) -> dict[str, Array]:
    """The metrics of finished episodes, from the last step's info."""
    count = len(info["airtime"])
    uplink, downlink = info["throughput"].sum(axis=2).T
    links = info["throughput"].reshape(count, -1)
    utility = (1 - config.rho) * uplink + config.rho * downlink
    owed = info["demand"].reshape(count, -1)
    metrics = {
        "objective": utility - info.get("queue_cost", 0.0),
        "utility": utility,
        "throughput": uplink + downlink,
        "throughput_ul": uplink,
        "throughput_dl": downlink,
        "worst_share": worst_share(info["airtime"].reshape(count, -1), owed),
        "worst_throughput": links.min(axis=1),
        "jain": links.mean(axis=1) ** 2 / np.maximum((links**2).mean(axis=1), 1e-300),
        "longest_wait": info["longest_wait"].max(axis=(1, 2)),
        **dict(zip(("share_hd", "share_fd", "share_sic"), info["mode_shares"].T, strict=True)),
    }
    for name in ("throughput", "throughput_ul", "throughput_dl", "worst_throughput"):
        metrics[f"{name}_mbps"] = metrics[name] * config.bandwidth_mhz
    for name in ("outage", "delay_mean_ms", "delay_p95_ms", "window_share"):
        if name in info:
            metrics[name] = info[name]
    if "arrived_bits" in info:
        arrived, dropped = (
            info[f"{name}_bits"].sum(axis=(1, 2)) for name in ("arrived", "dropped")
        )
        metrics["drop_rate"] = dropped / np.maximum(arrived, 1)
    return metrics


def merit(columns: Columns) -> tuple[float, float]:
    """Sorts candidates on validation drops: fair ones by objective, after the others by share."""
    shares = [np.mean(columns[name]) for name in ("worst_share", "window_share") if name in columns]
    return min(*map(float, shares), FAIR_SHARE), float(np.mean(columns["objective"]))


def run_all(make: Callable[[], Any], config: CellConfig, first_seed: int, episodes: int) -> Columns:
    """``run_episodes`` for any number of episodes."""
    parts = [run_episodes(make, config, seeds) for seeds in batches(config, first_seed, episodes)]
    return {name: [value for part in parts for value in part[name]] for name in parts[0]}
