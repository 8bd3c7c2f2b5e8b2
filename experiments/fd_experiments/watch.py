"""``fdcell watch``: a policy at work, as a GIF."""

import io
from functools import partial

import numpy as np
from PIL import Image

from fd_experiments.playing import Driver, WrappedEpisode, build, wrappers_of
from fd_experiments.spec import Case


def film(case: Case, seed: int, skip: int, frames: int) -> bytes:
    """A frame for each of some slots, after the first ``skip`` have run unseen."""
    if case.recipe is not None:
        raise ValueError(f"{case.name} is untrained; run 'fdcell train', then watch its folder")
    if skip + frames > case.config.episode_slots:
        raise ValueError(
            f"the episode has {case.config.episode_slots} slots; lower --skip or --frames"
        )
    with case.maker.inputs.active():
        episode = WrappedEpisode(
            case.config, seed, wrappers_of(case.maker, case.config), "rgb_array"
        )
        driver, pictures = Driver(partial(build, case.maker, case.config), one_flag=True), []
        episode.start()
        shape = episode.shape
        for slot in range(skip + frames):
            episode.step(driver.act(episode.observation, episode.masks, episode.state, shape))
            if slot >= skip:
                pictures.append(Image.fromarray(np.asarray(episode.cell.render())).quantize(64))
    buffer = io.BytesIO()
    pictures[0].save(buffer, "GIF", save_all=True, append_images=pictures[1:], duration=500, loop=0)
    return buffer.getvalue()
