"""A plan as tasks: small pieces of work that run anywhere and in any order their needs allow."""

import hashlib
import json
from collections.abc import Callable
from typing import Any, NamedTuple

import fd_env
from fd_agents.bounds import coverage
from fd_env.config import CellConfig
from fd_experiments.playing import Maker, Scoring, batches
from fd_experiments.running import work
from fd_experiments.running.names import safe_names
from fd_experiments.spec import TEST, VALIDATION, Case, Plan, first_seed
from fd_experiments.user_code import Inputs

MAX_TASKS = 200_000
_BOUND_EPISODES = 25


class Task(NamedTuple):
    """``function(outputs of needs, *arguments)``, with the user's code and files at hand."""

    function: Callable[..., work.Files]
    arguments: tuple[Any, ...]
    needs: tuple[str, ...]
    inputs: Inputs
    label: str  # tasks with one label share a progress bar
    slots: int
    folders: set[str]
    """For a stage of training: where its agent and logs are written, with {} for which."""


class CaseTasks(NamedTuple):
    """The keys of the tasks that make one case's results."""

    tests: dict[int | None, list[str]]  # by training seed
    bounds: list[str]
    trials: list[str]
    training: dict[int, str]  # the last stage, by training seed
    references: dict[str, list[str]]  # on the validation drops, for the learning curve


def _plain(value: Any) -> Any:
    if isinstance(value, Inputs):
        # The place counts too: the same code may read other files that lie beside it.
        return value.fingerprint, value.import_folders
    return value.model_dump(mode="json") if isinstance(value, CellConfig) else repr(value)


class Graph:
    """Tasks by a hash of what they compute, so that work asked for twice is done once."""

    def __init__(self) -> None:
        self.tasks: dict[str, Task] = {}
        self._inputs = Inputs()  # of the plan that is being added
        self._scoring = Scoring()

    def add(
        self,
        label: str,
        slots: int,
        function: Callable[..., work.Files],
        *arguments: Any,
        needs: tuple[str, ...] = (),
    ) -> str:
        """Add a task unless it is there already, and return its key."""
        computed = [fd_env.__version__, function.__name__, arguments, needs, self._inputs]
        text = json.dumps(computed, default=_plain, sort_keys=True)
        key = hashlib.sha256(text.encode()).hexdigest()[:24]
        self.tasks.setdefault(
            key, Task(function, arguments, needs, self._inputs, label, slots, set())
        )
        if len(self.tasks) > MAX_TASKS:
            raise ValueError(f"this is more than the limit of {MAX_TASKS:,} tasks; split it")
        return key

    def add_plan(self, plan: Plan, folder: str) -> list[CaseTasks]:
        """The tasks of each case. Agents are written under ``folder``."""
        self._inputs, self._scoring = plan.inputs, plan.experiment.scoring
        names = [policy.name for policy in plan.experiment.policies]
        folders = dict(zip(names, safe_names(names), strict=True))
        added = []
        for case in plan.cases:
            point = f"point-{case.point}/" if len(plan.points) > 1 else ""
            added.append(self._case(plan, case, f"{folder}{{}}{point}{folders[case.name]}"))
        return added

    def add_power_rules(self, plan: Plan) -> list[list[str]]:
        """The tasks of each rule at each point."""
        self._inputs = plan.inputs
        experiment, first = plan.experiment, first_seed(TEST, plan.experiment.seed)
        return [
            [
                self.add("power rules", len(seeds), work.pair_utilities, ruled, seeds)
                for seeds in batches(cell, first, experiment.episodes)
            ]
            for cell in plan.cells
            for ruled in (cell.replace(power=rule) for rule in experiment.power_rules)
        ]

    def _case(self, plan: Plan, case: Case, folder: str) -> CaseTasks:
        experiment, config = plan.experiment, case.config
        test = first_seed(TEST, experiment.seed)
        chunks = batches(config, test, experiment.episodes)
        bounds = self._bounds(plan, config, range(test, test + experiment.episodes))
        trials = self._trials(plan, case)
        if case.recipe is None:
            tests = [self._play(case, config, seeds, trials) for seeds in chunks]
            return CaseTasks({None: tests}, bounds, list(trials), {}, {})

        last = {seed: self._train(plan, case, seed, folder) for seed in case.seeds}
        trained: dict[int | None, list[str]] = {}
        for seed, key in last.items():
            trained[seed] = [
                self.add(
                    *_size(case, config, s),
                    work.play_trained,
                    config,
                    s,
                    self._scoring,
                    needs=(key,),
                )
                for s in chunks
            ]
        return CaseTasks(trained, bounds, [], last, self._references(plan, case))

    def _play(self, case: Case, config: CellConfig, seeds: range, trials: tuple[str, ...]) -> str:
        label, slots = _size(case, config, seeds)
        return self.add(
            label, slots, work.play, case.maker, config, seeds, self._scoring, needs=trials
        )

    def _trials(self, plan: Plan, case: Case) -> tuple[str, ...]:
        makers = [case.maker._replace(params=case.maker.params | trial) for trial in case.trials]
        config, seeds = case.validation or case.config, _validation_seeds(plan)
        return tuple(self._play(case._replace(maker=m), config, seeds, ()) for m in makers)

    def _bounds(self, plan: Plan, config: CellConfig, seeds: range) -> list[str]:
        if not plan.experiment.bound or coverage(config) is None:
            return []
        chunks = [seeds[n : n + _BOUND_EPISODES] for n in range(0, len(seeds), _BOUND_EPISODES)]
        slots = config.episode_slots
        return [self.add("bound", len(c) * slots, work.bound, config, c) for c in chunks]

    def _train(self, plan: Plan, case: Case, seed: int, folder: str) -> str:
        assert case.recipe is not None
        recipe, validation = case.recipe, (case.validation, _validation_seeds(plan), self._scoring)
        label, slots = f"{case.name} (training)", recipe.steps // recipe.stages
        needs: tuple[str, ...] = ()
        for stage in range(recipe.stages):
            arguments = recipe, (plan.experiment.seed, seed), stage, validation
            needs = (self.add(label, slots, work.train, *arguments, needs=needs),)
            self.tasks[needs[0]].folders.add(f"{folder}/seed-{seed}/")
        return needs[0]

    def _references(self, plan: Plan, case: Case) -> dict[str, list[str]]:
        """The bound, and JSMP as the experiment runs it in the same modes, or else by default."""
        assert case.validation is not None
        cell, seeds = case.validation, _validation_seeds(plan)
        references = {"bound": self._bounds(plan, cell, seeds)}
        if cell.demands.sum() <= 1 + 1e-9:
            jsmp = case._replace(name="reference JSMP", maker=Maker("jsmp", {}), trials=[])
            for other in plan.cases:
                alike = other.point == case.point and other.config.modes == cell.modes
                if alike and other.maker.type == "jsmp":
                    jsmp = other
                    cell = cell.replace(power=other.config.power)
                    break
            cell = cell.replace(actions="schedule")
            references["jsmp"] = [self._play(jsmp, cell, seeds, self._trials(plan, jsmp))]
        return references


def _size(case: Case, config: CellConfig, seeds: range) -> tuple[str, int]:
    return case.name, len(seeds) * config.episode_slots


def _validation_seeds(plan: Plan) -> range:
    first = first_seed(VALIDATION, plan.experiment.seed)
    return range(first, first + plan.experiment.validation_episodes)
