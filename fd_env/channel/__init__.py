"""The true gains: geometry, propagation, fading, and the replay of traces."""

from fd_env.channel.fading import slot_correlation
from fd_env.channel.links import Links
from fd_env.channel.models import fades_as_rayleigh, model_of, typical_udi_gain
from fd_env.channel.protocol import draw, has_fading
from fd_env.channel.sources import Channel, episode_gains, export_trace, open_source, ratios

__all__ = [
    "Channel",
    "Links",
    "draw",
    "episode_gains",
    "export_trace",
    "fades_as_rayleigh",
    "has_fading",
    "model_of",
    "open_source",
    "ratios",
    "slot_correlation",
    "typical_udi_gain",
]
