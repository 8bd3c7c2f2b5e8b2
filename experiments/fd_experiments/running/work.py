"""What workers do. Each function takes the outputs of the tasks it needs and returns files."""

import json
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fd_agents.bounds import upper_bound
from fd_agents.recipes import CheckedLearner, Recipe, Stage
from fd_env.channel import episode_gains, ratios
from fd_env.config import CellConfig
from fd_env.radio import make_radio, optimal_power
from fd_experiments.playing import Columns, Maker, Scoring, build, merit, run_all
from fd_experiments.spec import training_seed
from fd_experiments.user_code import local_cell

Files = dict[str, bytes]
AGENT, EVENTS = "agents/", "tensorboard/"
_CHECKPOINT = "checkpoint/"


def _pack(**result: Any) -> Files:
    return {"result.json": json.dumps(result).encode()}


def unpack(files: Files) -> dict[str, Any]:
    """The numbers among a task's files."""
    result: dict[str, Any] = json.loads(files["result.json"])
    return result


def _play(maker: Maker, config: CellConfig, seeds: range, scoring: Scoring) -> Columns:
    config = local_cell(config)
    return run_all(lambda: build(maker, config), config, seeds.start, len(seeds), scoring=scoring)


def play(
    trials: list[Files], maker: Maker, config: CellConfig, seeds: range, scoring: Scoring
) -> Files:
    """Run a policy, with the best of any arguments that were tried on validation drops."""
    if trials:
        best = max(map(unpack, trials), key=lambda trial: merit(trial["columns"]))
        maker = maker._replace(params=best["params"])
    return _pack(columns=_play(maker, config, seeds, scoring), params=maker.params)


@contextmanager
def _saved(agent: Files) -> Iterator[Maker]:
    with tempfile.TemporaryDirectory() as folder:
        for name, data in agent.items():
            Path(folder, name).write_bytes(data)
        yield Maker("saved", {"strict": False}, folder)


def _under(prefix: str, files: Files) -> Files:
    return {name[len(prefix) :]: data for name, data in files.items() if name.startswith(prefix)}


def play_trained(
    last_stage: list[Files], config: CellConfig, seeds: range, scoring: Scoring
) -> Files:
    """Run the checkpoint that did best on the validation drops."""
    with _saved(_under(AGENT, last_stage[0])) as maker:
        return _pack(columns=_play(maker, config, seeds, scoring), params={})


def _seed_globals(seed: int) -> None:
    """A learner that draws from the global generators resumes exactly too."""
    random.seed(seed)
    np.random.seed(np.random.SeedSequence(seed).generate_state(1))
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


def _logs(folder: Path, stage: int) -> Files:
    """What a stage wrote, under names that are the same when it is run again."""
    logs = {}
    for number, file in enumerate(sorted(filter(Path.is_file, folder.rglob("*")))):
        name = f"{stage:04d}-{file.name}"
        if "tfevents" in name:
            name = f"events.out.tfevents.{stage:04d}{f'.{number}' * (number > 0)}"
        logs[EVENTS + file.relative_to(folder).with_name(name).as_posix()] = file.read_bytes()
    return logs


def _point(
    agent: Files, steps: int, validation: tuple[CellConfig, range, Scoring]
) -> dict[str, Any]:
    with _saved(agent) as maker:
        columns = _play(maker, *validation)
    means = {name: np.mean(columns[name]) for name in ("objective", "worst_share")}
    means[validation[2].measure] = validation[2].sign * np.mean(columns["merit"])
    return {"steps": steps, "cpu_seconds": 0.0, **means, "merit": list(merit(columns))}


def train(
    before: list[Files],
    recipe: Recipe,
    seeds: tuple[int, int],
    stage: int,
    validation: tuple[CellConfig, range, Scoring],
) -> Files:
    """Train a stage and validate it. The files hold all that later stages and the report need."""
    learner, seed = CheckedLearner(recipe.algorithm), training_seed(*seeds, stage)
    recipe, started = recipe._replace(config=local_cell(recipe.config)), time.process_time()
    if before:
        curve, checkpoint = unpack(before[0])["curve"], _under(_CHECKPOINT, before[0])
    else:
        _seed_globals(seed)
        checkpoint = learner.start(recipe, seed)
        curve = [_point(learner.export(recipe, checkpoint, 0), 0, validation)]
    with tempfile.TemporaryDirectory() as folder:
        _seed_globals(seed)
        until = recipe.steps * (stage + 1) // recipe.stages
        checkpoint, steps = learner.train(
            recipe, checkpoint, Stage(stage, seed, until, Path(folder))
        )
        files = _logs(Path(folder), stage)
    agent = learner.export(recipe, checkpoint, steps)
    point = _point(agent, steps, validation)
    point["cpu_seconds"] = curve[-1]["cpu_seconds"] + time.process_time() - started
    curve.append(point)
    if chosen_point(curve) is not point:
        agent = _under(AGENT, before[0])
    files |= {AGENT + name: data for name, data in agent.items()}
    files |= {_CHECKPOINT + name: data for name, data in checkpoint.items()}
    return files | _pack(curve=curve)


def chosen_point(curve: list[dict[str, Any]]) -> dict[str, Any]:
    """The best checkpoint of a learning curve. Its first point is the untrained agent."""
    return max(curve[1:], key=lambda point: point["merit"])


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
