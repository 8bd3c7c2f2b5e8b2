"""Showing a cell. Drawing libraries load only when something is drawn."""

from typing import Any

import gymnasium as gym

from fd_env.cells import Cells
from fd_env.network import Networks
from fd_env.rendering.floor_scene import describe_floor, floor_scene_of
from fd_env.rendering.scene import describe, scene_of

RENDER_MODES = ["rgb_array", "human", "ansi"]
_WINDOW_PAUSE_S = 0.25


def check_render_mode(mode: str | None) -> str | None:
    """The mode, if it is one of ours."""
    if mode is not None and mode not in RENDER_MODES:
        raise ValueError(f"render_mode must be one of {RENDER_MODES} or None, got {mode!r}")
    return mode


def _text(cells: Cells, n: int) -> str:
    if isinstance(cells, Networks):
        return describe_floor(floor_scene_of(cells, n))
    return describe(scene_of(cells, n))


def _picture(cells: Cells, n: int) -> Any:
    from fd_env.rendering.floor_picture import draw_floor
    from fd_env.rendering.picture import draw

    if isinstance(cells, Networks):
        return draw_floor(floor_scene_of(cells, n))
    return draw(scene_of(cells, n))


class Viewer:
    """Renders cells, and owns the window of the ``human`` mode. A copy opens its own window."""

    def __init__(self) -> None:
        self._image: Any = None

    def __reduce__(self) -> tuple[type["Viewer"], tuple[()]]:
        return Viewer, ()

    def render(self, mode: str | None, cells: Cells, n: int) -> Any:
        """The last slot of cell or network n: a picture, text, or None if it went to the window."""
        if mode is None:
            gym.logger.warn("nothing to render: pass render_mode='rgb_array' to gym.make")
            return None
        frame = _text(cells, n) if mode == "ansi" else _picture(cells, n)
        if mode != "human":
            return frame
        self._show(frame)
        return None

    def close(self) -> None:
        """Close the window."""
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None

    def _show(self, frame: Any) -> None:
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100))
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
        self._image.set_data(frame)
        if self._image.figure.canvas.required_interactive_framework:  # None without a screen
            pyplot.pause(_WINDOW_PAUSE_S)
