"""The arguments of an env's constructor, in the forms that other libraries pass them."""

from collections.abc import Mapping
from typing import Any

from fd_env.channel import model_of
from fd_env.config import NETWORK_ID, NETWORK_KEYS, CellConfig
from fd_env.core import UnknownKeyError, suggest
from fd_env.rendering import check_render_mode

ModeOrOptions = str | Mapping[str, Any] | CellConfig | None

_ELSEWHERE = {
    **dict.fromkeys(NETWORK_KEYS, f"it is an option of {NETWORK_ID}"),
    "seed": "pass it to reset(seed=...)",
    "num_envs": "pass it to gym.make_vec",
    "max_episode_steps": "use episode_slots, or pass it to gym.make",
    "autoreset_mode": "use gym.make_vec(..., vectorization_mode='sync', "
    "vector_kwargs={'autoreset_mode': ...})",
}


def read_keywords(
    first: ModeOrOptions, keywords: dict[str, Any], kind: type[CellConfig]
) -> tuple[str | None, CellConfig]:
    """The render mode and the cell. ``first`` is the mode, or options that keywords override."""
    if isinstance(first, CellConfig):
        if type(first) is not kind:
            raise ValueError(f"this env takes a {kind.__name__}, not a {type(first).__name__}")
        first = first.model_dump(exclude_unset=True)
    options = {**(first if isinstance(first, Mapping) else {"render_mode": first}), **keywords}
    render_mode = check_render_mode(options.pop("render_mode", None))
    for key in options:
        if key not in kind.model_fields:
            fix = _ELSEWHERE.get(key) or suggest(key, kind.model_fields)
            # TorchRL offers each env a frameskip, and withdraws it on seeing Python's own words.
            cause = f"the env got an unexpected keyword argument {key!r}"
            raise UnknownKeyError((key,), f"unknown key; {fix} ({cause})")
    config = kind(**options)
    model_of(config)  # a broken model is refused here, and not by the first reset
    return render_mode, config
