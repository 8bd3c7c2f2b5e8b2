"""3GPP's indoor office and Jakes's fading, against published values and theory."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import fd_agents
from fd_env import CellConfig, IndoorOffice, Links
from fd_env.channel import episode_gains, slot_correlation

measure = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "docs/tools/calibration.py"))
)
PLAIN = {"shadowing_los_db": 0, "shadowing_nlos_db": 0}


@pytest.mark.parametrize(
    ("los", "losses"),
    [
        ("always", [50.8072, 63.7630, 75.7750, 80.9802]),
        ("never", [50.8072, 73.1894, 99.7824, 111.3062]),
    ],
)
def test_path_loss_is_that_of_ns3(los, losses):
    cell = {"positions": [(1, 0), (10, 0), (50, 0), (100, 0)], "cell_size_m": 200, **PLAIN}
    config = CellConfig(
        channel_model="inh_office", carrier_ghz=5, los=los, min_distance_m=0, **cell
    )
    assert np.allclose(-10 * np.log10(episode_gains(config, 0, 1)[1][:4]), losses, 0, 1e-4)


def test_the_floor_meets_the_calibration():
    for ours, theirs in zip(measure.floor(300), (measure.COUPLING_LOSS, measure.SIR), strict=True):
        assert np.allclose(np.percentile(ours, measure.PERCENTILES), theirs, 0, 0.5)


@pytest.mark.parametrize(
    ("office", "chances"), [("open", [1, 0.7024, 0.5127]), ("mixed", [0.6818, 0.1556, 0.0620])]
)
def test_every_kind_of_link_has_the_chances_and_the_deviations(office, chances):
    """Station 0 with station 1 and with user 2, and user 2 with user 3, each this far apart."""
    rng, model = np.random.default_rng(0), IndoorOffice(office)
    lengths = np.array([3, 30, 60])[:, None]
    nodes = [[(0, 0, 0), (d, 0, 0), (0, d, 0), (d, d, 0)] for d in lengths.ravel()]
    links = Links(nodes, 2, [[0, 0, 2], [1, 2, 3]])
    gains, k = np.array([model.mean_gains(links, rng) for _ in range(1000)]).swapaxes(0, 1)
    assert np.allclose((k > 0).mean(axis=0).T, chances, 0, 0.05)
    clear = (10 * np.log10(gains) + 44.441 + 17.3 * np.log10(lengths))[k > 0]
    blocked = (10 * np.log10(gains) + 32.291 + 38.3 * np.log10(lengths))[:, 1:][k[:, 1:] == 0]
    k_db = 10 * np.log10(k[k > 0])
    assert np.allclose([clear.mean(), clear.std(), k_db.mean(), k_db.std()], [0, 3, 7, 4], 0, 0.3)
    assert np.allclose([blocked.mean(), blocked.std()], [0, 8.03], 0, 0.6)
    assert np.corrcoef(clear, k_db)[0, 1] == pytest.approx(0.5, abs=0.06)


def test_gains_belong_to_places_and_not_to_the_numbers_of_users():
    nodes = np.random.default_rng(0).uniform(0, 30, (4, 3))
    links = Links([nodes, nodes[[0, 2, 1, 3]], nodes])
    gains = IndoorOffice().mean_gains(links, np.random.default_rng(1))[0]
    assert np.allclose(gains[0], [gains[1, [1, 0, 2, 3, 5, 4]], gains[2]], 1e-4, 0)


@pytest.mark.parametrize(
    ("model", "los", "deviation", "metres"),
    [("inh_office", "always", 3, 10), ("inh_office", "never", 8.03, 6), ("paper", "never", 4, 6)],
)
def test_shadowing_along_a_walk_has_its_correlation_distance(model, los, deviation, metres):
    shadow, steps = measure.shadowing_db(40, los, channel_model=model), np.array([10, 30, 60, 100])
    assert shadow.std() == pytest.approx(deviation, rel=0.07)
    assert np.allclose(
        measure.autocorrelation(shadow, steps), np.exp(-steps / 10 / metres), 0, 0.06
    )


def test_jakes_fading_is_rayleigh_and_correlated_as_j0():
    lags = np.arange(40)
    wanted = special.j0(2 * np.pi * 44.475e-3 * lags)  # 12 km/h at 4 GHz is 44.475 Hz
    assert np.allclose(measure.fading_correlation(12, lags), wanted**2, 0, 0.03)
    config = CellConfig(fading="jakes", speed_kmh=12, carrier_ghz=4)
    assert slot_correlation(config, 12) == pytest.approx(wanted[12], abs=1e-4)
    for speed in (0, 3, 1000):
        gains, mean = episode_gains(config.replace(speed_kmh=speed, num_users=40), 0, 100)
        assert stats.kstest(gains[-1] / mean, "expon").pvalue > 0.001
        assert np.allclose(gains[0], gains[-1], 1e-4, 0) == (speed == 0)


def test_rician_fading_has_its_k_factor_in_line_of_sight_alone():
    quartiles = np.percentile(measure.k_factors_db(30), [25, 50, 75])
    assert np.allclose(quartiles, stats.norm(7, 4).ppf([0.25, 0.5, 0.75]), 0, 1)
    config = CellConfig(fading="rician", speed_kmh=300, los="always", udi_los="never")
    gains, mean = episode_gains(config, 0, 2000)
    fading, k = (gains / mean)[::10], 10**0.7
    assert (mean == episode_gains(config.replace(fading="rayleigh"), 0, 1)[1]).all()
    assert (
        stats.kstest(fading[:, :6].ravel() * 2 * (k + 1), stats.ncx2(2, 2 * k).cdf).pvalue > 0.001
    )
    assert stats.kstest(fading[:, 6:].ravel(), "expon").pvalue > 0.001


def test_the_office_has_its_own_defaults_and_is_a_model_like_any_other():
    named = CellConfig().replace(channel_model="inh_office", office="mixed")
    assert (named.carrier_ghz, named.shadowing_nlos_db) == (4, 8.03)
    assert named.replace(carrier_ghz=2).carrier_ghz == 2
    given = CellConfig(channel_model=IndoorOffice("mixed"))
    assert (episode_gains(named, 0, 3)[0] == episode_gains(given, 0, 3)[0]).all()
    with pytest.raises(ValueError, match="office: must be 'open' or 'mixed'"):
        IndoorOffice("closed")
    with pytest.warns(UserWarning, match="takes the fading to be Rayleigh"):
        fd_agents.ExpectedUtility(gym.make("FDCellOffice-v0"))


def test_nr_has_the_rates_of_the_standard_and_thresholds_that_agree_with_lte():
    sinrs, rates = zip(*CellConfig(rate_model="nr").rate_table, strict=True)
    assert rates[:8] == (0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223)
    assert rates[8:] == (3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063)
    lte = {rate: sinr for sinr, rate in CellConfig(rate_model="lte").rate_table}
    assert np.allclose(sinrs, [*map(lte.get, rates[:12]), 25.2, 27.8, 29.7], 0, 0.11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"office": "mixed"}, "is for channel_model inh_office"),
        ({"channel_model": "inh_office", "carrier_ghz": 200}, "from 0.5 to 100"),
        ({"fading": "jakes"}, "speed_kmh: jakes fading needs a speed"),
        ({"motion": "waypoints"}, "speed_kmh: waypoints need a speed"),
        ({"motion": "waypoints", "speed_kmh": 400, "episode_slots": 10**6}, "must be at most"),
    ],
)
def test_options_that_cannot_hold_together_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        CellConfig(**options)
