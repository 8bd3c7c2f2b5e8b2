"""What a frame of a network shows, and the same as text."""

from typing import NamedTuple

import numpy as np

from fd_env.config import NetworkConfig
from fd_env.core import MODES, Array, Floats, to_db
from fd_env.features import worst_share
from fd_env.network import Networks

_SHOWN_PATHS = 6
_ROOM_COLUMNS, _ROOM_ROWS = 19, 7


class Path(NamedTuple):
    """Interference between two cells' nodes, each a (cell, node). Node 0 is the station."""

    sender: tuple[int, int]
    receiver: tuple[int, int]
    inr_db: float


class FloorScene(NamedTuple):
    """The last slot of a network. Places are in metres from the floor's centre."""

    config: NetworkConfig
    title: str
    rooms: Floats  # (C, 2), their centres
    room_m: Floats
    nodes: Floats  # (C, K + 1, 2)
    slots: Array  # (C); a user of -1 is nobody
    standings: list[str]  # (C), how each cell has done so far
    paths: list[Path]  # the strongest first


def floor_scene_of(networks: Networks, n: int) -> FloorScene:
    """The last slot of network n."""
    config, floor = networks.config, networks.floor
    users = np.pad(networks.positions[n], ((0, 0), (1, 0), (0, 0)))
    slots = networks.stacked(networks.slots)[n].copy()
    title = f"slot {networks.slot} of {config.episode_slots}"
    if networks.slot:
        title += f": utility {slots['utility'].mean():.2f} bit/s/Hz a cell"
    else:
        slots["ul_user"] = slots["dl_user"] = -1
    nodes, standings = users + floor.stations[:, None], _standings(networks, n)
    paths = _strongest(slots, floor.ratios(networks.sent_over[n]))
    return FloorScene(config, title, floor.rooms, floor.room_m, nodes, slots, standings, paths)


def _standings(networks: Networks, n: int) -> list[str]:
    """Each cell's worst share, or with video its late frames."""
    if networks.config.has_frames:
        if not networks.slot:
            return ["0 of 0 late"] * networks.config.num_cells
        counts = networks.totals()
        late, in_time = (counts[f"frames_{key}"][n].sum(axis=(1, 2)) for key in ("late", "in_time"))
        return [f"{lost} of {lost + kept} late" for lost, kept in zip(late, in_time, strict=True)]
    totals = networks.ledger.totals(max(networks.slot, 1))
    airtime, owed = (totals[key].reshape(*networks.shape, -1)[n] for key in ("airtime", "demand"))
    return [f"worst share {share:.2f}" for share in worst_share(airtime, owed)]


def _strongest(slots: Array, ratios: Floats) -> list[Path]:
    """The strongest paths from a transmitter to a receiver of another cell, if above the noise."""
    senders, receivers = [], []
    for cell, slot in enumerate(slots):
        if slot["ul_user"] >= 0:
            senders.append(((cell, 1 + int(slot["ul_user"])), slot["p_ul"]))
            receivers.append((cell, 0))
        if slot["dl_user"] >= 0:
            senders.append(((cell, 0), slot["p_dl"]))
            receivers.append((cell, 1 + int(slot["dl_user"])))
    paths = [
        Path(sender, receiver, to_db(inr))
        for sender, power in senders
        for receiver in receivers
        if sender[0] != receiver[0] and (inr := power * ratios[*sender, *receiver]) > 1
    ]
    return sorted(paths, key=lambda path: -path.inr_db)[:_SHOWN_PATHS]


def mode_name(slot: Array) -> str:
    """The label of its mode, or silent."""
    silent = max(slot["ul_user"], slot["dl_user"]) < 0
    return "silent" if silent else MODES[int(slot["mode"])].name.upper()


def path_caption(path: Path) -> str:
    """A path in words."""
    ends = (f"cell {cell} {f'user {node - 1}' if node else 'BS'}" for cell, node in path[:2])
    return f"{path.inr_db:.0f} dB: {' to '.join(ends)}"


def describe_floor(scene: FloorScene) -> str:
    """The floor plan, a line for each cell, and the strongest interference between cells."""
    rows, columns = scene.config.grid
    edge = "+" + ("-" * _ROOM_COLUMNS + "+") * columns
    lines = [scene.title, edge]
    for row in range(rows):
        rooms = [_room(scene, row * columns + column) for column in range(columns)]
        lines += [f"|{'|'.join(parts)}|" for parts in zip(*rooms, strict=True)] + [edge]
    lines.append("Bn is the station of cell n, ^ sends to it and v receives from it")
    for cell, slot in enumerate(scene.slots):
        links = [
            f"{key.upper()} user {slot[f'{key}_user']} at {slot[f'rate_{key}']:.2f}"
            if slot[f"{key}_user"] >= 0
            else ""
            for key in ("ul", "dl")
        ]
        standing = scene.standings[cell]
        lines.append(f"cell {cell:<3} {mode_name(slot):<7}{links[0]:<20}{links[1]:<20}{standing}")
    if scene.paths:
        lines += ["strongest interference between cells, over noise:"]
    return "\n".join([*lines, *(f"  {path_caption(path)}" for path in scene.paths)]) + "\n"


def _room(scene: FloorScene, cell: int) -> list[str]:
    """Idle users are dots, which the station and the active users may cover."""
    grid, slot = [[" "] * _ROOM_COLUMNS for _ in range(_ROOM_ROWS)], scene.slots[cell]
    marks = [(node, ".") for node in range(1, scene.nodes.shape[1])] + [(0, f"B{cell}")]
    for user, sign in ((slot["ul_user"], "^"), (slot["dl_user"], "v")):
        marks += [(1 + user, f"{user}{sign}")] * int(user >= 0)
    for node, mark in marks:
        x, y = (scene.nodes[cell, node] - scene.rooms[cell]) / scene.room_m
        column = min(round((x + 0.5) * (_ROOM_COLUMNS - 1)), _ROOM_COLUMNS - len(mark))
        row = round((0.5 - y) * (_ROOM_ROWS - 1))
        around = slice(max(column - 1, 0), column + len(mark) + 1)
        near = [r for r in (row, row + 1, row - 1) if 0 <= r < _ROOM_ROWS]
        row = next((r for r in near if not "".join(grid[r][around]).strip(" .")), row)
        grid[row][column : column + len(mark)] = mark
    return ["".join(row) for row in grid]
