"""What is measured in each episode."""

from typing import Any

import numpy as np

from fd_env.config import CellConfig, NetworkConfig
from fd_env.core import Array, Floats
from fd_env.features import Reports, worst_share

FAIR_SHARE = 0.98
TRACE_CAVEAT = (
    "The test drops are consecutive parts of one trace. The intervals take them to be independent, "
    "so they may be too narrow, and say nothing of other places or times."
)
Columns = dict[str, list[Any]]
"""A number for each episode; in ``LINK_COLUMNS``, a list with one for each link."""
LINK_COLUMNS = ("link_throughput", "link_mbps", "link_airtime", "link_demand")
NETWORK_COLUMNS = ("cells", "reference")
"""What a network's episodes say besides their measures: C, and whether the policy saw the state."""
LOWER_IS_BETTER = (
    *("longest_wait", "power_mw", "outage", "delay_mean_ms", "delay_p95_ms", "drop_rate"),
)
RESERVED = (  # the other columns of the result tables
    *LINK_COLUMNS,
    *LOWER_IS_BETTER,
    "window_share",
    *("experiment", "point", "policy", "train_seed", "episode", "episodes", "seeds", "tuned"),
    *("own_options", "rank", "fair", "worst_seed_share", "unfair_drops", "gamma", "utility_seed"),
    *("gain", "throughput_gain", "utility_diff", "lead", "lead_over", "infeasible_episodes"),
    *("bound", "fraction_of_bound", "bound_covers", "ceiling", "fraction_of_ceiling"),
    *("ceiling_covers", "tuned_at_edge", "merit", "steps", "cpu_seconds", "chosen", "params"),
)
_EDGE, _EDGE_SPREAD = 0.05, 0.025  # the cell edge is the 5th percentile
_RATES = ("throughput", "throughput_ul", "throughput_dl", "worst_throughput", "geomean_throughput")


def measure(config: CellConfig, info: dict[str, Array]) -> dict[str, Array]:
    """The metrics of finished episodes, from the last step's info. A network's are cells' means."""
    if not isinstance(config, NetworkConfig):
        return _measure_cells(config, info)
    shape = info["airtime"].shape[:2]
    rows = {key: v.reshape(-1, *v.shape[2:]) for key, v in info.items() if v.shape[:2] == shape}
    return {
        name: values.reshape(shape[0], -1)
        if name in LINK_COLUMNS
        else values.reshape(shape).mean(1)
        for name, values in _measure_cells(config, rows).items()
    }


def _measure_cells(config: CellConfig, info: dict[str, Array]) -> dict[str, Array]:
    count = len(info["airtime"])
    uplink, downlink = info["throughput"].sum(axis=2).T
    links = info["throughput"].reshape(count, -1)
    utility = (1 - config.rho) * uplink + config.rho * downlink
    owed = info["demand"].reshape(count, -1)
    metrics = {
        "objective": utility - info.get("queue_cost", 0.0),
        "utility": utility,
        "throughput": uplink + downlink,
        "throughput_ul": uplink,
        "throughput_dl": downlink,
        "worst_share": worst_share(info["airtime"].reshape(count, -1), owed),
        "worst_throughput": links.min(axis=1),
        "useful_share": worst_share(info["useful_airtime"].reshape(count, -1), owed),
        "geomean_throughput": np.exp(np.log(np.maximum(links, 1e-300)).mean(axis=1))
        * links.all(axis=1),
        "power_mw": info["power_mw"],
        "episode_return": info["episode_return"],
        "jain": links.mean(axis=1) ** 2 / np.maximum((links**2).mean(axis=1), 1e-300),
        "longest_wait": info["longest_wait"].max(axis=(1, 2)),
        **dict(zip(("share_hd", "share_fd", "share_sic"), info["mode_shares"].T, strict=True)),
    }
    for name in _RATES:
        metrics[f"{name}_mbps"] = metrics[name] * config.bandwidth_mhz
    for name in ("outage", "delay_mean_ms", "delay_p95_ms", "window_share"):
        if name in info:
            metrics[name] = info[name]
    if "arrived_bits" in info:
        arrived, dropped = (
            info[f"{name}_bits"].sum(axis=(1, 2)) for name in ("arrived", "dropped")
        )
        metrics["drop_rate"] = dropped / np.maximum(arrived, 1)
    by_link = links, links * config.bandwidth_mhz, info["airtime"].reshape(count, -1), owed
    return metrics | dict(zip(LINK_COLUMNS, by_link, strict=True))


def measure_names(config: CellConfig) -> list[str]:
    """The measures that policies in a cell can be ranked by."""
    names = [f"{name}{unit}" for name in (*_RATES, "p5_throughput") for unit in ("", "_mbps")]
    names += ["objective", "utility", "worst_share", "useful_share", "jain", "longest_wait"]
    names += ["power_mw", "episode_return", "share_hd", "share_fd", "share_sic"]
    names += ["outage"] * Reports.wanted(config) + ["window_share"] * bool(config.window_slots)
    return names + ["delay_mean_ms", "delay_p95_ms", "drop_rate"] * (
        config.traffic != "full_buffer"
    )


def tables_of_quantiles(mbps: Floats, throughputs: Floats) -> dict[str, Any]:
    """The 5th percentile of links' throughputs (seeds, episodes, links), as tables by episode.

    A percentile of all links together is no mean over episodes. So each episode gets the percentile
    plus its own first-order effect on it (Woodruff's method): the table's mean is the percentile,
    and its intervals and paired gains follow as for any other measure.
    """
    tables = {}
    for name, links in (("p5_throughput", throughputs), ("p5_throughput_mbps", mbps)):
        low, value, high = np.quantile(links, [_EDGE - _EDGE_SPREAD, _EDGE, _EDGE + _EDGE_SPREAD])
        below = (links <= value).mean(axis=2)
        tables[name] = value + (below.mean() - below) * (high - low) / (2 * _EDGE_SPREAD)
    return tables


def merit(columns: Columns) -> tuple[float, float]:
    """Sorts candidates on validation drops: fair ones by merit, after the others by share."""
    shares = [np.mean(columns[name]) for name in ("worst_share", "window_share") if name in columns]
    return min(*map(float, shares), FAIR_SHARE), float(np.mean(columns["merit"]))
