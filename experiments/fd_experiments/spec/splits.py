"""The seeds of the test, validation and training channels, which never overlap.

The split sits in the top bits of the env's seed. So none of them meets the small seeds that people
pick in their own scripts either.
"""

from fd_env.config import CellConfig, load_trace
from fd_env.core import OptionError

TEST, VALIDATION, TRAINING = 1, 2, 3


def first_seed(split: int, seed: int) -> int:
    """The env seed of a split's first episode; the n-th has that seed plus n."""
    return (split << 60) + (seed << 40)


def training_seed(seed: int, agent_seed: int, stage: int) -> int:
    """The seed of a stage's first env. There is room for 1024 stages of 4096 envs."""
    return first_seed(TRAINING, seed) + (agent_seed << 22) + (stage << 12)


def split_cell(config: CellConfig, split: int, tests: int, validations: int) -> CellConfig:
    """The cell of a split. A trace is dealt out: test episodes, validation, then training."""
    if config.channel_trace is None:
        return config
    usable = load_trace(config)[1]
    starts = {TEST: 0, VALIDATION: tests, TRAINING: tests + validations}
    needed = {TEST: tests, VALIDATION: tests + validations, TRAINING: tests + validations + 1}
    if len(usable) < needed[split]:
        raise OptionError(
            ("episodes",),
            f"the trace is too short: it holds {len(usable)} episodes of {config.episode_slots} "
            f"slots, and {needed[split]} different ones are needed for testing"
            f"{'' if split == TEST else ', validation and any training'}; "
            "lower episodes or episode_slots",
        )
    part = usable[starts[split] : None if split == TRAINING else needed[split]]
    return config.replace(trace_episodes=(part.start, len(part)))
