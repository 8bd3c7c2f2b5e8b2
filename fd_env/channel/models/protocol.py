"""The protocol of a channel model, and calls to one that check what it returns."""

import copy
import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from fd_env.channel.models.links import Links
from fd_env.core import Floats, OptionError

_MEAN_GAINS = "mean_gains(links, rng)"
_FADING = "fading(links, rng)"


class ChannelModel(Protocol):
    """Mean gains from positions. Each episode of each cell has a shallow copy of the model.

    It may also have a generator ``fading(links, rng)``, which yields power gains of mean 1, each
    time for one slot (L) or for several (slots, L).
    """

    def mean_gains(self, links: Links, rng: np.random.Generator) -> Floats | tuple[Floats, Floats]:
        """Linear power gains (T, L), or those and the links' linear Rician K factors."""


def has_fading(model: ChannelModel) -> bool:
    """Whether a model brings its own fading."""
    return callable(getattr(model, "fading", None))


def broken(model: ChannelModel, method: str, problem: str) -> OptionError:
    """The error for a method that breaks the protocol."""
    return OptionError(("channel_model",), f"{type(model).__name__}.{method} {problem}")


def check_signatures(model: ChannelModel) -> None:
    """Refuse methods that cannot be called with links and a generator."""
    for name in ("mean_gains", "fading")[: 1 + has_fading(model)]:
        try:
            inspect.signature(getattr(model, name)).bind(None, None)
        except TypeError as error:
            raise broken(model, name, f"must take (self, links, rng): {error}") from None


class Drop(NamedTuple):
    """One episode of one cell. ``model`` is its own copy, with all that it kept on ``self``."""

    model: ChannelModel
    links: Links
    gains: Floats
    k_factors: Floats | None

    def fading(self, rng: np.random.Generator) -> Iterator[Floats]:
        """The model's own fading, in checked pieces (slots, L). It never ends but in an error."""
        model, count = self.model, len(self.links)
        wanted = f"must yield power gains of mean 1, shaped ({count},) or (slots, {count})"
        pieces = model.fading(self.links, rng)  # type: ignore[attr-defined]
        if not isinstance(pieces, Iterator):
            raise broken(model, _FADING, f"{wanted}; it returned them, so use yield")
        for piece in pieces:
            values = _numbers(model, _FADING, wanted, piece)
            if values.ndim not in (1, 2) or values.shape[-1] != count or not values.size:
                raise broken(model, _FADING, f"{wanted}; got shape {values.shape}")
            yield values.reshape(-1, count)
        raise broken(model, _FADING, "ended before the episode did; yield in 'while True:'")


def draw(model: ChannelModel, links: Links, rng: np.random.Generator) -> Drop:
    """Ask a copy of the model for an episode's mean gains."""
    model = copy.copy(model)
    answer = model.mean_gains(links, rng)
    gains, k_factors = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
    gains = _per_link(model, links, "linear power gains from 0 to 1", gains)
    if gains.max() > 1:
        raise broken(
            model,
            _MEAN_GAINS,
            f"must return linear power gains from 0 to 1; got {gains.max():.4g}. For a loss in dB "
            "return 10 ** (-loss / 10), and put a floor under short distances",
        )
    if k_factors is not None:
        k_factors = _per_link(model, links, "linear K factors after the gains", k_factors)
    return Drop(model, links, gains, k_factors)


def _per_link(model: ChannelModel, links: Links, what: str, answer: Any) -> Floats:
    shape = len(links.positions), len(links)
    wanted = f"must return {what}, shaped {shape} like links.distance_m"
    values = _numbers(model, _MEAN_GAINS, wanted, answer)
    if values.shape != shape and (1, *values.shape) != shape:
        raise broken(model, _MEAN_GAINS, f"{wanted}; got shape {values.shape}")
    return values.reshape(shape)


def _numbers(model: ChannelModel, method: str, wanted: str, answer: Any) -> Floats:
    """A copy, as the model may write into its array again."""
    try:
        values = np.asarray(answer)
    except ValueError:  # rows of different lengths
        values = np.array(None)
    if values.dtype.kind == "c":
        raise broken(model, method, f"{wanted}; got complex numbers, so take abs(h) ** 2")
    if values.dtype.kind not in "iuf":
        raise broken(model, method, f"{wanted}; got {answer!r:.60}")
    if values.size and not 0 <= values.min() <= values.max() < np.inf:
        if not np.isfinite(values).all():
            raise broken(model, method, f"{wanted}; got NaN or infinity")
        raise broken(model, method, f"{wanted}; got {values.min():.4g}. For dB use 10 ** (x / 10)")
    return values.astype(np.float64)
