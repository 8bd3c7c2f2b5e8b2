"""The compiled generators against NumPy's."""

import numpy as np
import pytest

from fd_env.config.cell import CellConfig
from fd_env.core import draws
from fd_env.core.draws import normals, states_of
from fd_env.core.seeding import Stream, episode_of, streams
from fd_env.features.arrivals import arrivals_of

EPISODES = [episode_of(seed) for seed in range(3)]


def test_normal_draws_are_numpys_however_they_are_cut():
    states = states_of(EPISODES, Stream.FADING)
    ours = np.hstack([normals(states, count) for count in (1, 0, 99_999)])
    theirs = [rng.standard_normal(100_000) for rng in streams(EPISODES, Stream.FADING)]
    np.testing.assert_array_equal(ours, theirs)
    assert (abs(ours) > 3.66).sum() > 20  # the tail has a method of its own


def test_every_layer_of_the_ziggurat_ends_where_numpys_does():
    generator = np.random.SFC64()

    def both(layer, place, height=0):
        """The generator's first two words are this layer and place, and this height of 2**53."""
        second = height << 11
        c = (second - 1) * pow(9, -1, 2**64) % 2**64
        state = np.array([place << 9 | layer, 0, c, 0], np.uint64)
        generator.state = generator.state | {"state": {"state": state}}
        theirs = np.random.Generator(generator).standard_normal()
        states = state[None].copy()
        assert normals(states, 1)[0, 0] == theirs
        assert states[0].tolist() == generator.state["state"]["state"].tolist()
        return states[0, 3]  # the number of words used

    for layer, edge in enumerate(draws._SURELY_UNDER.tolist()):
        assert both(layer, edge) > 1
        assert edge == 0 or both(layer, edge - 1) == 1
        if layer > 0:  # halve down to the last height that is under the curve
            low, high, place = 0, 2**53, (edge + 2**52) // 2
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if both(layer, place, middle) == 2 else (low, middle)
            assert 0 < low < 2**53 - 1


@pytest.mark.parametrize("duty", [1, 0.25])
@pytest.mark.parametrize(("load_mbps", "share"), [(30, 0.7), (480, 0.5), (600, 1), (90_000, 0.9)])
def test_arrivals_are_numpys_poisson_draws(load_mbps, share, duty):
    options = {"load_mbps": load_mbps, "downlink_share": share, "num_users": 2}
    options |= {"traffic": "bursty", "burst_duty": duty} if duty < 1 else {"traffic": "poisson"}
    arrivals = arrivals_of(CellConfig(**options), EPISODES)
    ours = np.array([arrivals.next() for _ in range(500)])
    means = load_mbps / 12 * np.repeat([1 - share, share], 2) / 2 / duty
    generators = streams(EPISODES, Stream.ARRIVALS), streams(EPISODES, Stream.BURSTS)
    for n, (counter, switch) in enumerate(zip(*generators, strict=True)):
        on = switch.random(4) < duty
        for slot in range(500):
            if duty < 1:
                draw = switch.random(4)
                on = np.where(on, draw >= 1 / 20, draw < duty / (1 - duty) / 20)
            assert ours[slot, n].tolist() == counter.poisson(on * means).tolist()
