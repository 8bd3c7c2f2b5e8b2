"""The code and the paths that the cell and each policy name in an experiment file."""

from pathlib import Path
from typing import Any

from fd_agents.recipes import SHIPPED, with_suffix
from fd_agents.saved import pretrained_names
from fd_env.core import OptionError
from fd_experiments.spec.keys import Experiment, PolicySpec
from fd_experiments.user_code import Uses, absolute, spelled


def full_path(name: str, folder: Path) -> Path:
    """A path that is written relative to a folder."""
    return (folder / spelled(name)).resolve()


def listed_paths(names: list[str] | None, folder: Path) -> list[Path] | None:
    """The paths under a key ``files``."""
    if names is None:
        return None
    paths = [absolute(folder / spelled(name)) for name in names]
    for index, path in enumerate(paths):
        if not path.exists():
            raise OptionError(("files", index), f"there is no {path}; it is relative to this file")
    return paths


def _agent_path(name: str, folder: Path) -> Path:
    """``pretrained/NAME`` is a shipped agent, unless the user has such a path."""
    path, shipped = full_path(name, folder), name.removeprefix("pretrained/")
    if shipped != name and shipped in pretrained_names() and not with_suffix(path).exists():
        return SHIPPED / shipped
    return path


def policy_paths(spec: PolicySpec, folder: Path) -> tuple[Path, ...]:
    """Its saved agents, or the weights of its class."""
    paths = [_agent_path(name, folder) for name in spec.paths]
    paths = [path if ":" in spec.type and path.exists() else with_suffix(path) for path in paths]
    if len(set(paths)) < len(paths):
        raise OptionError(("path",), "lists a path twice; give one for each training seed")
    for path in paths:
        if ":" in spec.type and not path.exists():
            raise OptionError(("path",), f"there is no {path}; it is relative to this file")
    return tuple(paths)


def cell_uses(*options: dict[str, Any]) -> Uses:
    """What some sets of the cell's options name."""
    params = [one.get("channel_params") for one in options]
    return Uses([[one.get("channel_model") for one in options], params], channel_params=params)


def policy_uses(experiment: Experiment, spec: PolicySpec, folder: Path) -> Uses:
    """What a policy's tasks run: the policy itself, the channels and the metrics."""
    cell = cell_uses(experiment.env, experiment.sweep, spec.train.env if spec.train else {})
    wrappers, paths = list(map(dict, spec.wrappers)), policy_paths(spec, folder)
    is_class = ":" in spec.type
    arguments = [spec.params, spec.tune] if is_class or paths else []
    return cell._replace(
        code=[spec.type, spec.params, spec.tune, wrappers, cell.code, experiment.metrics],
        arguments=[[one["params"] for one in wrappers], arguments],
        agents=() if is_class else paths,
        weights=paths if is_class else (),
        files=listed_paths(spec.files, folder),
    )
