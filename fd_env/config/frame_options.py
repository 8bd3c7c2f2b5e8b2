"""What follows from the options of video frames, and which of them cannot hold together."""

import math

from fd_env.config.options import MAX_QUEUE, Options
from fd_env.core import OptionError

FRAME_OPTIONS = ("frame_rate_hz", "jitter_ms", "deadline_ms")
PACKET_OPTIONS = (
    *("packet_bits", "queue_packets", "burst_slots", "burst_duty"),
    *("delay_weight", "drop_weight"),
)
JITTER_CUT = 2.0  # in deviations, each way
_FEWEST_BITS = 8


def frame_period_ms(config: Options) -> float:
    """The time from one of a link's frames to the next, without jitter."""
    return 1000 / config.frame_rate_hz


def mean_frame_bits(config: Options) -> tuple[float, float]:
    """The mean size of an uplink's frames, and of a downlink's."""
    both = config.cell_load_mbps * 1e6 / config.num_users / config.frame_rate_hz
    return both * (1 - config.downlink_share), both * config.downlink_share


def most_frames(config: Options, span_ms: float) -> int:
    """The most frames that can arrive on one link within a span of time."""
    return math.floor((span_ms + 2 * JITTER_CUT * config.jitter_ms) / frame_period_ms(config)) + 1


def queue_room(config: Options) -> int:
    """The packets that a queue holds. With frames it has room for all that are not yet due."""
    if config.has_frames:
        return most_frames(config, max(config.deadline_ms))
    return config.queue_packets


def check_frames(config: Options) -> None:
    """Refuse options that the kind of traffic would ignore, and frames that cannot be."""
    if not config.has_frames:
        _refuse(config, FRAME_OPTIONS, "is for video frames; set traffic='frames', or leave it out")
        return
    _refuse(config, PACKET_OPTIONS, "is for packets, and frames ignore it; leave it out")
    if min(config.deadline_ms) < 2 * config.slot_ms:
        problem = "a frame that arrives during a slot might have no whole slot before its deadline"
        fix = f"raise it to two slots ({2 * config.slot_ms:g} ms) or more, or lower slot_ms"
        raise OptionError(("deadline_ms",), f"{problem}; {fix}")
    if config.jitter_ms > (most := frame_period_ms(config) / (2 * JITTER_CUT)):
        problem = f"at {config.frame_rate_hz:g} frames a second, one could overtake another"
        raise OptionError(("jitter_ms",), f"{problem}; keep it to {math.floor(most * 100) / 100}")
    if queue_room(config) > MAX_QUEUE:
        problem = f"over {MAX_QUEUE} frames could wait in a queue; lower it or frame_rate_hz"
        raise OptionError(("deadline_ms",), problem)
    if min((bits for bits in mean_frame_bits(config) if bits), default=0) < _FEWEST_BITS:
        problem = f"gives frames of under {_FEWEST_BITS} bits; raise it (it is in Mbit/s)"
        raise OptionError(("load_mbps",), problem)


def _refuse(config: Options, names: tuple[str, ...], problem: str) -> None:
    for name in names:
        if getattr(config, name) != Options.model_fields[name].default:
            raise OptionError((name,), problem)
