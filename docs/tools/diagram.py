"""The diagram of the cell's three modes."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Polygon

INK, GREY, UP, DOWN, HARM = "#1f2933", "#b4bdc7", "#0072b2", "#009e73", "#d55e00"
STATION, SENDER, RECEIVER = (0.0, 0.95), (-0.95, -0.25), (0.95, -0.25)
MODES = {
    "Half duplex (HD)": "One link has the slot\nto itself.",
    "Full duplex (FD)": "Two links share the slot,\nand each disturbs the other.",
    "Full duplex with SIC": "The downlink user decodes\nthe uplink first, and removes it.",
}


def _arrow(axes: Any, start: Any, end: Any, colour: str, dashes: str = "-") -> None:
    look = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "ls": dashes}
    axes.annotate("", end, start, arrowprops={**look, "shrinkA": 17, "shrinkB": 17})


def _mode(axes: Any, mode: int) -> None:
    axes.add_patch(Polygon([(-0.13, 0.78), (0.13, 0.78), (0, 1.16)], color=INK))
    for place, colour in ((SENDER, UP), (RECEIVER, DOWN if mode else GREY)):
        axes.add_patch(Circle(place, 0.12, color=colour))
        axes.text(place[0], place[1] - 0.19, "user", ha="center", va="top", color=INK)
    axes.text(-0.2, 0.98, "base station", ha="right", color=INK)
    _arrow(axes, SENDER, STATION, UP)
    axes.text(-0.6, 0.38, "uplink", ha="right", color=UP)
    if not mode:
        return
    _arrow(axes, STATION, RECEIVER, DOWN)
    axes.text(0.6, 0.38, "downlink", color=DOWN)
    axes.add_patch(
        Arc((0.17, 1.12), 0.34, 0.3, theta1=-100, theta2=150, color=HARM, lw=1.6, ls=":")
    )
    axes.text(0.42, 1.12, "self-\ninterference", va="center", color=HARM)
    colour = HARM if mode == 1 else "#66727f"
    _arrow(axes, SENDER, RECEIVER, colour, ":")
    axes.text(0, -0.16, "interference" if mode == 1 else "cancelled", ha="center", color=colour)


def draw_modes(path: Path) -> None:
    """Write the diagram."""
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    for mode, (axes, (title, words)) in enumerate(
        zip(figure.subplots(1, 3), MODES.items(), strict=True)
    ):
        axes.set(xlim=(-1.45, 1.45), ylim=(-1.15, 1.4), aspect="equal")
        axes.set_axis_off()
        axes.set_title(title, color=INK, weight="bold", size=11)
        axes.text(0, -0.72, words, ha="center", va="top", color=INK)
        _mode(axes, mode)
    figure.savefig(path, metadata={"Date": None})
