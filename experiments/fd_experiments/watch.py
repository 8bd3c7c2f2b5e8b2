"""``fdcell watch``: a policy at work, as a GIF."""

import io

from PIL import Image

from fd_env.env import FDCellEnv
from fd_experiments.plan import Case
from fd_experiments.policy_types import build
from fd_experiments.rollout import Driver


def film(case: Case, seed: int, skip: int, frames: int) -> bytes:
    """A frame for each of some slots, after the first ``skip`` have run unseen."""
    if case.recipe is not None:
        raise ValueError(f"{case.name} is untrained; run 'fdcell train', then watch its folder")
    if skip + frames > case.config.episode_slots:
        raise ValueError(
            f"the episode has {case.config.episode_slots} slots; lower --skip or --frames"
        )
    env = FDCellEnv("rgb_array", **case.config.model_dump())
    driver, pictures = Driver(build(case.maker, case.config)), []
    observation, _ = env.reset(seed=seed)
    for slot in range(skip + frames):
        observation, *_ = env.step(driver.act(observation, env.action_masks))
        if slot >= skip:
            pictures.append(Image.fromarray(env.render()).quantize(64))
    buffer = io.BytesIO()
    pictures[0].save(buffer, "GIF", save_all=True, append_images=pictures[1:], duration=500, loop=0)
    return buffer.getvalue()
