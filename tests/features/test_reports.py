import gymnasium as gym
import numpy as np
import pytest

import plain
from fd_env import encode_action, unpack_observation


def history(slots=60, cells=200, **options):
    """What was reported, what was true and the reported means, each (slots, cells, gains)."""
    env = gym.make_vec("FDCell-v0", cells, **options)
    observations, _ = env.reset(seed=0)
    (i, j), rows = np.triu_indices(6, 1), []
    for _ in range(slots):
        seen = unpack_observation(env, observations)
        report = np.hstack([seen.snr_ul, seen.inr_udi[:, i, j]])
        mean = np.hstack([seen.extra["mean_snr_ul"], seen.extra["mean_inr_udi"][:, i, j]])
        rows.append([report, plain.gains_of(env), mean])
        observations = env.step(np.zeros(cells, int))[0]
    return np.array(rows).swapaxes(0, 1)


def test_a_late_report_is_the_channel_of_that_many_slots_ago():
    report, true, mean = history(report_delay_slots=3)
    np.testing.assert_allclose(report[3:], true[:-3], rtol=1e-5)
    np.testing.assert_allclose(report[:3], mean[:3], rtol=1e-5)


def test_a_noisy_report_keeps_the_mean_and_has_the_stated_correlation():
    report, true, mean = history(report_error=0.3)
    assert np.mean(report / mean) == pytest.approx(1, abs=0.01)
    correlation = np.corrcoef((report / mean).ravel(), (true / mean).ravel())[0, 1]
    assert correlation == pytest.approx(0.7, abs=0.01)


def test_user_to_user_gains_can_be_known_on_average_or_not_at_all():
    report, true, mean = history(udi_knowledge="average")
    np.testing.assert_allclose(report[..., :6], true[..., :6], rtol=1e-5)
    np.testing.assert_array_equal(report[..., 6:], mean[..., 6:])
    assert np.mean(true / mean) == pytest.approx(1, abs=0.01)
    report, _, mean = history(udi_knowledge="none")
    assert len(np.unique([report[..., 6:], mean[..., 6:]])) == 1


def test_the_true_channel_leaks_through_neither_the_observation_nor_the_powers(tmp_path):
    rng = np.random.default_rng(0)
    g, h = 10 ** rng.uniform(-8, -5, (6, 2)), np.ones((6, 2, 2)) * 1e-6
    runs = []
    for name, change in (("a.npz", 1), ("b.npz", 0.01)):  # they differ from slot 3 on
        scale = np.where(np.arange(6) < 3, 1, change)
        arrays = {"G": g * scale[:, None], "H": h * scale[:, None, None]}
        np.savez(tmp_path / name, **arrays, mean_G=g[0], mean_H=h[0])
        options = {"channel_trace": tmp_path / name, "trace_units": "linear", "episode_slots": 6}
        env = gym.make("FDCell-v0", num_users=2, report_delay_slots=2, rate_model="lte", **options)
        env.reset(seed=0)
        runs.append([env.step(6) for _ in range(5)])
    np.testing.assert_array_equal(runs[0][2][0], runs[1][2][0])  # the observation of slot 3
    for first, second in zip(*runs, strict=True):
        assert (first[4]["p_ul"], first[4]["p_dl"]) == (second[4]["p_ul"], second[4]["p_dl"])
    assert runs[0][3][4]["utility"] != runs[1][3][4]["utility"]


@pytest.mark.parametrize(
    ("mode", "backoff_db", "now", "expected"),
    [  # Reported: a = b = 20 dB, h = 40 dB and no self-interference. Now: (a, b, h) in dB.
        ("sic", 0, (20, 20, 40), (4.5234, 4.5234)),
        ("sic", 0, (17, 20, 40), (0, 4.5234)),  # the uplink faded; the user still cancels it
        ("sic", 0, (20, 17, 40), (4.5234, 0)),
        ("sic", 3, (17, 17, 40), (3.9023, 3.9023)),  # a back-off absorbs the fade
        ("sic", 0, (20, 20, 30), (4.5234, 0)),  # the decode fails and the interference stays
        ("sic", 0, (20, 20, -10), (4.5234, 4.5234)),  # it fails, but what stays is harmless
        ("sic", 0, (30, 30, 60), (4.5234, 4.5234)),  # a better channel earns no more
    ],
)
def test_a_rate_above_the_true_sinr_is_lost(tmp_path, mode, backoff_db, now, expected):
    inr = np.array([40, now[2]])[:, None, None]
    options = plain.write_trace(tmp_path / "t.npz", [[20, 20], now[:2]], inr, slots=2)
    options |= {"backoffs_db": [0, 3], "si_cancellation_db": 300, "actions": "multi_discrete"}
    env = gym.make("FDCell-v0", report_delay_slots=1, rate_model="lte", **options)
    env.reset(seed=0)
    env.step(encode_action(env, 0))
    observation, *_, info = env.step(encode_action(env, 0, 1, mode, backoff_db=backoff_db))
    assert (info["rate_ul"], info["rate_dl"]) == expected
    served = unpack_observation(env, observation).extra["served"]
    assert (served[0, 0], served[1, 1]) == tuple(rate > 0 for rate in expected)


@pytest.mark.parametrize("model", ["shannon", "lte"])
def test_with_a_still_channel_late_reports_lose_nothing(model):
    options = {"speed_kmh": 0, "rate_model": model, "fairness_step": 0, "rho": 0.3}
    late, exact = (gym.make("FDCell-v0", report_delay_slots=d, **options) for d in (1, 0))
    for env in (late, exact):
        env.reset(seed=0)
        env.step(0)
    assert [late.step(a)[1] for a in range(72)] == [exact.step(a)[1] for a in range(72)]


@pytest.mark.parametrize("model", ["shannon", "lte"])
def test_exact_power_stays_exact_under_a_back_off(model):
    env = gym.make("FDCell-v0", backoffs_db=[6], rate_model=model, rho=0.3, si_cancellation_db=80)
    env.reset(seed=0)
    z = np.logspace(-6, 0, 200)
    for action in range(12, 72):
        channel, info = env.unwrapped.channel, env.step(action)[4]
        i, j, mode = info["ul_user"], info["dl_user"], ("fd", "sic")[info["mode"] - 1]
        ratios = channel.snr_ul[i], channel.snr_dl[j], channel.inr_udi[i, j], channel.inr_self
        up, down = (
            plain.rate(s / 10**0.6, model) for s in plain.sinrs(mode, *ratios, z[:, None], z)
        )
        assert info["utility"] >= np.max(0.7 * up + 0.3 * down) - 1e-9
