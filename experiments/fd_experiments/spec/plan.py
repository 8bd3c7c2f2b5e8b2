"""An experiment worked out in full and checked: every cell, and every policy in each of them."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from fd_agents.bounds import check_bound_size, coverage
from fd_agents.recipes import LEARNERS, CheckedLearner, Recipe, is_learner, with_suffix
from fd_env.channel import model_of
from fd_env.config import PRESETS, CellConfig, check_size
from fd_env.core import OptionError, check_keys
from fd_experiments.playing import Maker, batch_size, build, known_type
from fd_experiments.spec.keys import Experiment, PolicySpec, Train
from fd_experiments.spec.splits import TEST, TRAINING, VALIDATION, split_cell
from fd_experiments.spec.yaml_reader import Where
from fd_experiments.user_code import Finder, Inputs

MAX_POINTS, MAX_TRIALS, MAX_ROWS = 1000, 500, 2_000_000

# What a policy may change: its abilities. Not the channels or the traffic, nor what is measured.
POLICY_KEYS = (
    *("modes", "power", "actions", "power_levels", "power_range_db", "backoffs_db"),
    *("fairness_step", "rate_model", "si_cancellation_db", "max_power_ul_dbm", "max_power_dl_dbm"),
    *("report_delay_slots", "report_error", "udi_knowledge", "observation"),
)

Layers = list[tuple[Where, dict[str, Any]]]
"""Options of the cell, each set with its place in the file. Later ones win."""


class Case(NamedTuple):
    """One policy at one point."""

    point: int
    name: str
    config: CellConfig
    maker: Maker
    trials: list[dict[str, Any]]
    """Arguments to try on the validation drops."""
    validation: CellConfig | None
    recipe: Recipe | None
    seeds: list[int]


class Plan(NamedTuple):
    """A checked experiment."""

    experiment: Experiment
    points: list[dict[str, Any]]
    """The swept options at each point, as the cell read them."""
    cells: list[CellConfig]
    cases: list[Case]
    inputs: Inputs
    """The user's code and files that the results depend on."""


def combinations(grid: dict[str, list[Any]], where: Where, most: int) -> list[dict[str, Any]]:
    """Every combination of a grid's values, the last key changing fastest."""
    if (count := math.prod(map(len, grid.values()))) > most:
        raise OptionError(where, f"has {count:,} combinations, over the limit of {most}; split it")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


@contextmanager
def _at(*where: str | int) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        raise error.under(*where) from None
    except ValueError as error:
        raise OptionError(where, str(error)) from None


def _cell(layers: Layers, finder: Finder) -> CellConfig:
    options = {key: value for _, layer in layers for key, value in layer.items()}
    for key in ("positions", "channel_trace", "rate_model"):
        if isinstance(name := options.get(key), str) and (key != "rate_model" or Path(name).suffix):
            options[key] = _path(name, finder.folder)
    try:
        options["channel_params"] = finder.located(options.get("channel_params"))
        config = CellConfig(**options)
        model_of(config)
        return config
    except OptionError as error:
        places = (where for where, layer in reversed(layers) if error.where[0] in layer)
        raise error.under(*next(places, ("env",))) from None


def _path(name: str, folder: Path) -> Path:
    return (folder / Path(name.replace("\\", "/")).expanduser()).resolve()


def _with_inputs(maker: Maker, config: CellConfig, inputs: Inputs) -> Maker:
    own = ":" in maker.type or maker.path or ":" in str(config.channel_model)
    return maker._replace(inputs=inputs) if own else maker


class _Planner:
    def __init__(self, experiment: Experiment, folder: Path) -> None:
        self.experiment, self.finder = experiment, Finder(folder)
        self.folder = self.finder.folder
        for index, spec in enumerate(experiment.policies):
            with _at("policies", index):
                self.finder.references([spec.type, spec.params, spec.tune])
                if ":" in spec.type or spec.path is not None:
                    self.finder.paths([spec.params, spec.tune])
                if spec.path is not None:
                    self.finder.saved_agent(_path(spec.path, self.folder))
        trainings = [spec.train.env for spec in experiment.policies if spec.train]
        for options in (experiment.env, experiment.sweep, *trainings):
            with _at("env", "channel_model"):
                self.finder.references(
                    [options.get("channel_model"), options.get("channel_params")]
                )
        with _at("metrics"):
            self.finder.references(experiment.metrics)
        self._named = self.finder.inputs()

    def cell(self, layers: Layers, split: int) -> CellConfig:
        config, experiment = _cell(layers, self.finder), self.experiment
        if isinstance(config.channel_trace, str):
            self.finder.file(Path(config.channel_trace))
        return split_cell(config, split, experiment.episodes, experiment.validation_episodes)

    def case(self, point: int, layers: Layers, index: int, spec: PolicySpec) -> Case:
        here = ("policies", index)
        with _at(*here, "type"):
            kind = known_type(spec.type)
        with _at(*here):
            learns = is_learner(kind) or (":" in kind and spec.train is not None)
            learner = CheckedLearner(kind) if learns else None
        with _at(*here, "env"):
            check_keys(spec.env, CellConfig.model_fields)
            for key in spec.env.keys() - set(POLICY_KEYS):
                problem = "must be the same for every policy; move it to env or sweep"
                raise OptionError((key,), problem)
        if learner:
            layers = [((*here, "type"), {"actions": learner.own.actions[0]}), *layers]
        layers = [*layers, ((*here, "env"), spec.env)]
        config = self.cell(layers, TEST)
        if self.experiment.bound and coverage(config) is not None:
            with _at("bound"):
                check_bound_size(config)
        batch = min(self.experiment.episodes, batch_size(config))
        self.experiment.scoring.check(config, batch)
        if spec.path is not None and kind != "saved":
            raise OptionError((*here, "path"), "is for a saved agent; use 'type: saved'")
        if learner:
            return self._learner(learner, point, layers, here, spec, config)
        if spec.train is not None:
            raise OptionError((*here, "train"), f"is for {', '.join(LEARNERS)}, not {kind}")

        trials = combinations(spec.tune, (*here, "tune"), MAX_TRIALS) if spec.tune else []
        with _at(*here):
            if kind == "saved" and spec.path is None:
                raise ValueError("a saved agent needs a path")
            path = None if spec.path is None else str(with_suffix(_path(spec.path, self.folder)))
            maker = _with_inputs(Maker(kind, spec.params, path), config, self._named)
            for trial in trials or [{}]:
                build(maker._replace(params=spec.params | trial), config)
        validation = self.cell(layers, VALIDATION) if trials else None
        return Case(point, spec.name, config, maker, trials, validation, None, [])

    def _learner(
        self,
        learner: CheckedLearner,
        point: int,
        layers: Layers,
        here: Where,
        spec: PolicySpec,
        config: CellConfig,
    ) -> Case:
        kind, train = known_type(spec.type), spec.train or Train.model_validate({})
        algorithm = learner.own
        if config.actions not in algorithm.actions:
            problem = f"{kind} cannot take {config.actions} actions; give it "
            raise OptionError(here, f"{problem}'env: {{actions: {algorithm.actions[0]}}}'")
        if spec.tune:
            raise OptionError((*here, "tune"), "is not for learners; list one policy per setting")
        layers = [*layers, ((*here, "train", "env"), train.env)]
        recipe = Recipe(
            kind,
            self.cell(layers, TRAINING),
            spec.params,
            train.steps or algorithm.steps,
            train.checkpoints,
            train.envs or algorithm.envs,
            train.episode_slots,
            train.anneal,
        )
        if config.channel_trace is not None and config.channel_trace == recipe.config.channel_trace:
            for key in train.env.keys() & {"episode_slots", "trace_episodes"}:
                problem = "would cut the trace anew, and could train on its test part; leave it out"
                raise OptionError((*here, "train", "env", key), problem)
        with _at(*here, "train"):
            check_size(recipe.config, recipe.envs)
        with _at(*here, "params"):
            learner.check(recipe, config)
        validation = self.cell(layers, VALIDATION)
        return Case(point, spec.name, config, Maker(kind, {}), [], validation, recipe, train.seeds)


def make_plan(experiment: Experiment, folder: Path) -> Plan:
    """Check everything that can be checked before work starts. Paths are relative to a folder."""
    grid = combinations(experiment.sweep, ("sweep",), MAX_POINTS)
    runs = sum(len(p.train.seeds) if p.train else 1 for p in experiment.policies)
    _check_rows(len(grid) * experiment.episodes * runs)
    planner, points, cells, cases = _Planner(experiment, folder), [], [], []
    preset: Layers = [(("env_id",), PRESETS[experiment.env_id]), (("env",), experiment.env)]
    with planner.finder.trying():
        for number, swept in enumerate(grid):
            layers: Layers = [*preset, (("sweep",), swept)]
            cells.append(cell := planner.cell(layers, TEST))
            points.append({key: _label(value, getattr(cell, key)) for key, value in swept.items()})
            if points[-1] in points[:-1]:
                raise OptionError(("sweep",), f"lists the point {points[-1]} twice")
            for index, spec in enumerate(experiment.policies):
                cases.append(planner.case(number, layers, index, spec))
            for index, rule in enumerate(experiment.power_rules):
                _cell([*layers, (("power_rules", index), {"power": rule})], planner.finder)
    if experiment.power_rules:
        if any(cell.num_users < 2 for cell in cells):
            raise OptionError(("power_rules",), "need pairs of users; raise num_users")
        pairs = sum(cell.num_users * (cell.num_users - 1) for cell in cells)
        _check_rows(pairs * experiment.episodes * len(experiment.power_rules))
    inputs = planner.finder.inputs()
    cases = [case._replace(maker=_with_inputs(case.maker, case.config, inputs)) for case in cases]
    return Plan(experiment, points, cells, cases, inputs)


def _check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        problem = f"this makes {rows:,} rows of results, over the limit of {MAX_ROWS:,}; split it"
        raise OptionError(("episodes",), problem)


def _label(given: Any, read: Any) -> Any:
    """A swept value as one cell of a table."""
    if isinstance(given, str) and Path(given).suffix and not isinstance(read, float):
        return given
    if isinstance(read, dict):
        return ", ".join(f"{key}={value}" for key, value in given.items())
    if isinstance(read, tuple):
        return "+".join(read) if isinstance(read[0], str) else str(read)
    if isinstance(read, float) and read.is_integer():
        return int(read)
    return "none" if read is None else read
