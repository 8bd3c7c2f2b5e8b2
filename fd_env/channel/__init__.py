"""The true gains: geometry, propagation, fading, and the replay of traces."""

from fd_env.channel.fading import slot_correlation
from fd_env.channel.propagation import path_loss_db
from fd_env.channel.sources import Channel, episode_gains, export_trace, open_source, ratios

__all__ = [
    "Channel",
    "episode_gains",
    "export_trace",
    "open_source",
    "path_loss_db",
    "ratios",
    "slot_correlation",
]
