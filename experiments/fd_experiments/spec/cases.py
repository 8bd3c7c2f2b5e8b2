"""One policy at one point, and the checks that it can be built or trained there."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from fd_agents.recipes import CheckedLearner, Recipe
from fd_agents.wrapping import check_vector_form, check_wrappers, those_that_matter
from fd_env.config import CellConfig, check_size
from fd_env.core import OptionError
from fd_experiments.playing import Columns, Maker, build
from fd_experiments.spec.yaml_reader import Where
from fd_experiments.user_code import Inputs


class Case(NamedTuple):
    """One policy at one point."""

    point: int
    name: str
    config: CellConfig
    maker: Maker
    trials: list[dict[str, Any]]
    """Arguments to try on the validation drops."""
    validation: CellConfig | None
    recipe: Recipe | None = None
    seeds: tuple[int, ...] = ()
    """To train with."""
    paths: tuple[str, ...] = ()
    """Of agents that were trained with different seeds."""
    play_params: tuple[str, ...] = ()
    """Those that its learner needs only at play time."""
    stored: Mapping[int | None, Columns] = {}
    """Its test results by training seed, if they are known and it need not play."""
    described: Mapping[str, Any] = {}
    """Columns of its summary that are known, such as its kind."""
    validation_inputs: Inputs = Inputs()
    """The maker's inputs for tuning and training, which run no metric unless one is ranked."""

    @property
    def makers(self) -> dict[int | None, Maker]:
        """By training seed, which for a list of paths is the place in the list."""
        several = (self.maker._replace(path=path) for path in self.paths)
        return dict(enumerate(several)) if self.paths else {None: self.maker}

    def recipe_for(self, trial: dict[str, Any]) -> tuple[Recipe, dict[str, Any]]:
        """What is trained for a trial, and the rest of the trial, which is for play time."""
        assert self.recipe is not None
        play = {key: value for key, value in trial.items() if key in self.play_params}
        training = {key: value for key, value in trial.items() if key not in play}
        return self.recipe._replace(params=self.recipe.params | training), play


def combinations(grid: dict[str, list[Any]], where: Where, most: int) -> list[dict[str, Any]]:
    """Every combination of a grid's values, the last key changing fastest."""
    if (count := math.prod(map(len, grid.values()))) > most:
        raise OptionError(where, f"has {count:,} combinations, over the limit of {most}; split it")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


@contextmanager
def at(*where: str | int) -> Iterator[None]:
    """Give an error its place in the file."""
    try:
        yield
    except OptionError as error:
        raise error.under(*where) from None
    except ValueError as error:
        raise OptionError(where, str(error)) from None


def for_testing(maker: Maker, config: CellConfig) -> Maker:
    """The maker with its wrappers checked, and without those that change only rewards."""
    with at("wrappers"):
        named = maker.inputs.localise(maker.wrappers)
        if count := len(those_that_matter(named, config)) if named else 0:
            check_wrappers(named[:count], config)
    return maker._replace(wrappers=maker.wrappers[:count])


def check_policy(case: Case) -> None:
    """Build a policy from each of its paths, with each of its trials."""
    for maker, trial in itertools.product(case.makers.values(), case.trials or [{}]):
        build(maker._replace(params=maker.params | trial), case.config)


def check_learner(case: Case, learner: CheckedLearner) -> None:
    """Let a learner see each of its settings."""
    assert case.recipe is not None
    recipe, localise = case.recipe, case.maker.inputs.localise
    with at("train"):
        check_size(recipe.config, recipe.envs)
    recipe = recipe._replace(wrappers=localise(recipe.wrappers))
    if recipe.wrappers:
        with at("wrappers"):
            check_vector_form(recipe.wrappers, recipe.config)
    for trial in case.trials or [{}]:
        try:
            with at("params"):
                params = localise(recipe.params | trial)
                learner.check(recipe._replace(params=params), case.config)
        except OptionError as error:
            if trial.keys() & set(error.where[1:2]):
                raise OptionError(("tune", error.where[1]), error.problem) from None
            raise
