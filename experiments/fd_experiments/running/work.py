"""What workers do. Each function takes the outputs of the tasks it needs and returns files."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fd_agents.bounds import upper_bound
from fd_agents.recipes import Recipe
from fd_env.channel import episode_gains, ratios
from fd_env.config import CellConfig
from fd_env.radio import make_radio, optimal_power
from fd_experiments.playing import Columns, Maker, build, merit, run_all
from fd_experiments.spec import training_seed
from fd_experiments.user_code import local_cell

Files = dict[str, bytes]
AGENT, EVENTS = "agents/", "tensorboard/"


def _pack(**result: Any) -> Files:
    return {"result.json": json.dumps(result).encode()}


def unpack(files: Files) -> dict[str, Any]:
    """The numbers among a task's files."""
    result: dict[str, Any] = json.loads(files["result.json"])
    return result


def _play(maker: Maker, config: CellConfig, seeds: range) -> Columns:
    config = local_cell(config)
    return run_all(lambda: build(maker, config), config, seeds.start, len(seeds))


def play(trials: list[Files], maker: Maker, config: CellConfig, seeds: range) -> Files:
    """Run a policy, with the best of any arguments that were tried on validation drops."""
    if trials:
        best = max(map(unpack, trials), key=lambda trial: merit(trial["columns"]))
        maker = maker._replace(params=best["params"])
    return _pack(columns=_play(maker, config, seeds), params=maker.params)


@contextmanager
def _saved(agent: Files) -> Iterator[Maker]:
    with tempfile.TemporaryDirectory() as folder:
        for name, data in agent.items():
            Path(folder, name).write_bytes(data)
        yield Maker("saved", {"strict": False}, folder)


def _agent_in(files: Files) -> Files:
    return {name[len(AGENT) :]: data for name, data in files.items() if name.startswith(AGENT)}


def play_trained(last_stage: list[Files], config: CellConfig, seeds: range) -> Files:
    """Run the checkpoint that did best on the validation drops."""
    with _saved(_agent_in(last_stage[0])) as maker:
        return _pack(columns=_play(maker, config, seeds), params={})


def train(
    before: list[Files],
    recipe: Recipe,
    seeds: tuple[int, int],
    stage: int,
    validation: tuple[CellConfig, range],
) -> Files:
    """Train a stage and validate it. The files hold all that later stages and the report need."""
    from fd_agents.learning.storage import agent_files
    from fd_agents.learning.training import train_stage

    previous = before[0] if before else {}
    curve = unpack(previous)["curve"] if previous else []
    recipe, started = recipe._replace(config=local_cell(recipe.config)), time.process_time()
    model, checkpoint, events = train_stage(recipe, stage, training_seed(*seeds, stage), previous)
    agent = agent_files(recipe, model, checkpoint["model.zip"])
    with _saved(agent) as maker:
        columns = _play(maker, *validation)
    if curve and list(merit(columns)) <= max(point["merit"] for point in curve):
        agent = _agent_in(previous)
    curve.append(
        {
            "steps": model.num_timesteps,
            "cpu_seconds": time.process_time()
            - started
            + (curve[-1]["cpu_seconds"] if curve else 0),
            "objective": np.mean(columns["objective"]),
            "worst_share": np.mean(columns["worst_share"]),
            "merit": merit(columns),
        }
    )
    files = {AGENT + name: data for name, data in agent.items()}
    files[f"{EVENTS}events.out.tfevents.{stage:04d}"] = events
    return checkpoint | files | _pack(curve=curve)


def bound(_: list[Files], config: CellConfig, seeds: range) -> Files:
    """The upper bound of each episode."""
    config = local_cell(config)
    return _pack(columns={"bound": [upper_bound(config, seed).utility for seed in seeds]})


def pair_utilities(_: list[Files], config: CellConfig, seeds: range) -> Files:
    """The FD utility of every ordered pair in the first slot of each episode, by the power rule."""
    config, users = local_cell(config), config.num_users
    gains = np.array([episode_gains(config, seed, 1)[0][0] for seed in seeds])
    channel = ratios(make_radio(config), gains, users)
    i, j = np.nonzero(~np.eye(users, dtype=bool))
    best = optimal_power(
        "fd",
        channel.snr_ul[:, i],
        channel.snr_dl[:, j],
        channel.inr_udi[:, i, j],
        channel.inr_self,
        rho=config.rho,
        rate_model=config.rate_model,
        power=config.power,
    )
    columns: dict[str, Any] = {"ul_user": np.tile(i, len(seeds)), "dl_user": np.tile(j, len(seeds))}
    columns["utility"] = best.utility.ravel()
    return _pack(columns={name: values.tolist() for name, values in columns.items()})
