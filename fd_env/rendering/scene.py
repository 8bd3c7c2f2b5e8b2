"""What a frame shows, and the same as text."""

import math
from typing import NamedTuple

import numpy as np

from fd_env.cells import Cells
from fd_env.config import CellConfig, mean_frame_bits
from fd_env.core import HD, MODES, SIC, Floats, to_db
from fd_env.features import SIZE_CUT, bits_per_slot
from fd_env.spaces import layout_of

_MAP_COLUMNS, _MAP_ROWS, _BAR = 31, 15, 20


class Waiting(NamedTuple):
    """Each link's oldest frame after the slot. Arrays are (2, K)."""

    kilobits: Floats
    slots_left: Floats
    full_kilobits: float
    """The size of the largest frame that can arrive."""

    def words(self, direction: int, user: int) -> str:
        """One link's time left."""
        slots = int(self.slots_left[direction, user])
        return f"{slots} slot{'s' * (slots > 1)}" if slots else ""


class Scene(NamedTuple):
    """The last slot of a cell. A user of -1 is nobody."""

    config: CellConfig
    positions: Floats
    ul_user: int
    dl_user: int
    mode: int
    title: str
    captions: dict[str, str]  # by "ul", "dl" and "interference"
    airtime: Floats  # (2, K), so far
    demand: Floats
    frames: Waiting | None = None


def _decibels(ratio: float) -> str:
    return f"{to_db(ratio):.0f} dB" if ratio > 0 else "none"


def _waiting(cells: Cells, n: int) -> Waiting | None:
    config = cells.config
    if not config.has_frames:
        return None
    layout = layout_of(config)
    observation = cells.observe().reshape(cells.count, -1)[n]
    backlogs, slots = (
        layout.read(observation, name).reshape(2, -1) for name in ("frame_backlog", "time_left")
    )
    largest = (1 + SIZE_CUT) * max(mean_frame_bits(config))
    return Waiting(backlogs * bits_per_slot(config) / 1000, slots, largest / 1000)


def scene_of(cells: Cells, n: int) -> Scene:
    """The last slot of cell n."""
    config, slot = cells.config, cells.slots[n]
    title = f"slot {cells.slot} of {config.episode_slots}"
    paths = cells.source.positions(np.array([max(cells.slot - 1, 0)]))
    if paths is None:
        angles = np.linspace(0, 2 * np.pi, config.num_users, endpoint=False)
        positions = 0.35 * config.cell_size_m * np.column_stack([np.cos(angles), np.sin(angles)])
        title += " (positions unknown)"
    else:
        positions = paths[n, 0]
        if (
            reach := np.abs(positions).max()
        ) > config.cell_size_m / 2:  # in a trace of another cell
            config = config.model_copy(update={"cell_size_m": 2 * math.ceil(reach)})
    frames = _waiting(cells, n)
    if cells.slot == 0:
        demand = config.demands
        return Scene(config, positions, -1, -1, HD, title, {}, 0 * demand, demand, frames)

    i, j, mode = int(slot["ul_user"]), int(slot["dl_user"]), int(slot["mode"])
    captions = {}
    for key, name, user, most in (
        ("ul", "uplink from", i, config.max_power_ul_dbm),
        ("dl", "downlink to", j, config.max_power_dl_dbm),
    ):
        if user >= 0:
            power = slot[f"p_{key}"]
            level = f"{most + to_db(power):.1f} dBm" if power > 0 else "off"
            captions[key] = f"{name} user {user}: {level}, {slot[f'rate_{key}']:.2f} bit/s/Hz"
    if mode != HD:
        channel = cells.channel(previous=True)
        captions["interference"] = (
            f"over noise: UDI {_decibels(slot['p_ul'] * channel.inr_udi[n, i, j])}"
            f"{' (to cancel)' if mode == SIC else ''}, "
            f"self-interference {_decibels(slot['p_dl'] * channel.inr_self)}"
        )
    totals = cells.ledger.totals(cells.slot)
    title = f"{title}: {MODES[mode].words}"
    airtime, demand = totals["airtime"][n], totals["demand"][n]
    return Scene(config, positions, i, j, mode, title, captions, airtime, demand, frames)


def _airtime_bars(scene: Scene) -> list[str]:
    bars = ["air-time against demand (|)"]
    full = max(scene.airtime.max(), scene.demand.max(), 1e-9)
    for (direction, user), share in np.ndenumerate(scene.airtime):
        demand = float(scene.demand[direction, user])
        bar = list(("#" * round(_BAR * float(share / full))).ljust(_BAR + 1))
        bar[round(_BAR * demand / full)] = "|"
        name = f"{('UL', 'DL')[direction]} {user:<3}"
        bars.append(f"{name} {''.join(bar)} {share:6.1%} of {demand:.1%}")
    return bars


def _frame_bars(frames: Waiting) -> list[str]:
    bars = ["oldest frame: kbit to send, and time left"]
    for (direction, user), size in np.ndenumerate(frames.kilobits):
        bar = "#" * math.ceil(_BAR * float(size) / frames.full_kilobits)
        name = f"{('UL', 'DL')[direction]} {user:<3}"
        bars.append(f"{name} {bar:<{_BAR}} {size:5.0f}  {frames.words(direction, user)}")
    return bars


def describe(scene: Scene) -> str:
    """The floor plan beside each link's air-time, or with video its oldest frame."""
    grid = [[" "] * _MAP_COLUMNS for _ in range(_MAP_ROWS)]
    marks = [((0.0, 0.0), "BS")]
    for user, position in enumerate(scene.positions):
        marks.append(
            (position, f"{user}{'^' * (user == scene.ul_user)}{'v' * (user == scene.dl_user)}")
        )
    for (x, y), mark in marks:
        column = round((x / scene.config.cell_size_m + 0.5) * (_MAP_COLUMNS - 1))
        column = min(column, _MAP_COLUMNS - len(mark))
        row = round((0.5 - y / scene.config.cell_size_m) * (_MAP_ROWS - 1))
        around = slice(max(column - 1, 0), column + len(mark) + 1)
        near = [r for r in (row, row + 1, row - 1) if 0 <= r < _MAP_ROWS]
        row = next((r for r in near if not "".join(grid[r][around]).strip()), row)
        grid[row][column : column + len(mark)] = mark
    edge = f"+{'-' * _MAP_COLUMNS}+"
    plan = [edge, *(f"|{''.join(row)}|" for row in grid), edge]

    bars = _frame_bars(scene.frames) if scene.frames else _airtime_bars(scene)
    plan += [" " * len(edge)] * (len(bars) - len(plan))
    bars += [""] * (len(plan) - len(bars))
    rows = [f"{left}  {right}".rstrip() for left, right in zip(plan, bars, strict=True)]
    return "\n".join([scene.title, *rows, *scene.captions.values()]) + "\n"
