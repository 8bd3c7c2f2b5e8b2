"""What is measured in each episode."""

import numpy as np

from fd_env.config import CellConfig
from fd_env.core import Array
from fd_env.features import worst_share

FAIR_SHARE = 0.98
TRACE_CAVEAT = (
    "The test drops are consecutive parts of one trace. The intervals take them to be independent, "
    "so they may be too narrow, and say nothing of other places or times."
)
Columns = dict[str, list[float]]


def measure(config: CellConfig, info: dict[str, Array]) -> dict[str, Array]:
    """The metrics of finished episodes, from the last step's info."""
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
        "jain": links.mean(axis=1) ** 2 / np.maximum((links**2).mean(axis=1), 1e-300),
        "longest_wait": info["longest_wait"].max(axis=(1, 2)),
        **dict(zip(("share_hd", "share_fd", "share_sic"), info["mode_shares"].T, strict=True)),
    }
    for name in ("throughput", "throughput_ul", "throughput_dl", "worst_throughput"):
        metrics[f"{name}_mbps"] = metrics[name] * config.bandwidth_mhz
    for name in ("outage", "delay_mean_ms", "delay_p95_ms", "window_share"):
        if name in info:
            metrics[name] = info[name]
    if "arrived_bits" in info:
        arrived, dropped = (
            info[f"{name}_bits"].sum(axis=(1, 2)) for name in ("arrived", "dropped")
        )
        metrics["drop_rate"] = dropped / np.maximum(arrived, 1)
    return metrics


def merit(columns: Columns) -> tuple[float, float]:
    """Sorts candidates on validation drops: fair ones by objective, after the others by share."""
    shares = [np.mean(columns[name]) for name in ("worst_share", "window_share") if name in columns]
    return min(*map(float, shares), FAIR_SHARE), float(np.mean(columns["objective"]))
