"""The cell edge: the 5th percentile of the throughputs of all links in all drops."""

import numpy as np

from fd_env.core import Floats

PERCENTILES = ("p5_throughput", "p5_throughput_mbps")
_EDGE = 0.05
_NORMAL_95 = 1.96


def tables_of_quantiles(mbps: Floats, throughputs: Floats) -> dict[str, Floats]:
    """The percentile of links' throughputs (seeds, drops, links), as tables (seeds, drops).

    It is no mean over drops. So each drop gets the percentile plus its own influence on it: the
    table's mean is the percentile, and its t interval is as wide as the percentile's own.
    """
    return dict(zip(PERCENTILES, map(_by_drop, (throughputs, mbps)), strict=True))


def _by_drop(links: Floats) -> Floats:
    from scipy.special import stdtrit

    value, drops = np.quantile(links, _EDGE), links.shape[1]
    table = np.full(links.shape[:2], value)
    if drops < 2:
        return table
    t = stdtrit(drops - 1, 0.975)
    low, high = _interval(links, (links <= value).mean(axis=(0, 2)), t)
    above = np.clip(links, low, high).mean(axis=2)
    if spread := above.mean(axis=0).std(ddof=1):
        half_width = max(value - low, high - value)
        table += (above - above.mean()) / spread * half_width * np.sqrt(drops) / t
    return table


def _interval(links: Floats, below: Floats, t: float) -> Floats:
    """Woodruff's interval, from Korn and Graubard's for the share of links below the percentile.

    ``below`` is that share in each drop. The links of a drop are alike, so they count as fewer
    independent ones. Under the lowest link, all that is known is that no throughput is below 0.
    """
    from scipy.special import betaincinv

    count, variance = links[0].size, below.var(ddof=1) / len(below)
    alone = below.mean() * (1 - below.mean())
    effective = (min(alone / variance, count) if variance else count) * (_NORMAL_95 / t) ** 2
    hits, misses = effective * _EDGE, effective * (1 - _EDGE)
    shares = np.array([betaincinv(hits, misses + 1, 0.025), betaincinv(hits + 1, misses, 0.975)])
    ordered = np.concatenate([[0.0], np.sort(links, axis=None)])
    limits: Floats = np.interp(shares * len(ordered), np.arange(len(ordered)), ordered)
    return limits
