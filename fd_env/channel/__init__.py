"""The true gains: drops, motion, mean gains, fading, and the replay of traces."""

from fd_env.channel.fading import slot_correlation
from fd_env.channel.models.building import fades_as_rayleigh, model_of, typical_udi_gain
from fd_env.channel.models.links import Links
from fd_env.channel.models.office import IndoorOffice
from fd_env.channel.models.protocol import draw, has_fading
from fd_env.channel.sources import Channel, episode_gains, export_trace, open_source, ratios

__all__ = [
    "Channel",
    "IndoorOffice",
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
