from collections import deque

import gymnasium as gym
import numpy as np
import pytest

import plain
from fd_agents import Random
from fd_env import CellConfig, unpack_observation
from fd_env.core.seeding import episode_of
from fd_env.features.arrivals import arrivals_of


@pytest.mark.parametrize(
    "options", [{}, {"queue_packets": 3}, {"rate_model": "shannon", "report_error": 0.2}]
)
def test_bits_are_conserved(options):
    info = plain.play(Random, "FDCellTraffic-v0", episode_slots=500, **options)
    accounted = info["sent_bits"] + info["dropped_bits"] + info["queued_bits"]
    np.testing.assert_array_equal(info["arrived_bits"], accounted)
    np.testing.assert_allclose(info["throughput"] * 500 * 10_000, info["sent_bits"])
    assert info["dropped_bits"].sum() > 0


@pytest.mark.parametrize(("slots", "starved"), [(300, None), (1500, 1)])
def test_queues_delays_and_rewards_equal_a_packet_by_packet_simulation(slots, starved):
    options = {"num_users": 2, "load_mbps": 30, "queue_packets": 20, "fairness_step": 0}
    env = gym.make("FDCellTraffic-v0", episode_slots=slots, slot_ms=2, modes="hd", **options)
    config, rng = env.unwrapped.config, np.random.default_rng(0)
    arrivals, queues = arrivals_of(config, [episode_of(0)]), [deque() for _ in range(4)]
    observation, _ = env.reset(seed=0)
    delays, owed, served = [], np.zeros(4), np.zeros(4)
    for slot in range(slots):
        drops = 0
        for queue, count in zip(queues, arrivals.next()[0], strict=True):
            kept = min(count, 20 - len(queue))
            queue.extend([slot, 12_000] for _ in range(kept))
            drops += count - kept
        seen = unpack_observation(env, observation).extra
        backlog = [sum(bits for _, bits in queue) / 20_000 for queue in queues]
        ages = [slot + 1 - queue[0][0] if queue else 0 for queue in queues]
        np.testing.assert_allclose(
            [seen["backlog"].ravel(), seen["age"].ravel()], [backlog, ages], 1e-4
        )
        owed += [0.25 * bool(queue) for queue in queues]

        link = int(rng.choice([link for link in range(4) if link != starved]))
        room = round(sum(plain.all_choices(config, env.unwrapped.channel)[link][3:]) * 20_000)
        queue, sent = queues[link], 0
        while queue and sent < room:
            bits = min(queue[0][1], room - sent)
            queue[0][1], sent = queue[0][1] - bits, sent + bits
            if queue[0][1] == 0:
                delays.append(slot + 1 - queue.popleft()[0])
        served[link] += sent > 0
        observation, reward, _, _, info = env.step(link)
        cost = 0.006 * sum(map(len, queues)) + 0.6 * drops
        assert reward == pytest.approx(0.5 * sent / 20_000 - cost)
    delays += [slots - born for queue in queues for born, _ in queue]
    assert info["delay_mean_ms"] == pytest.approx(2 * np.mean(delays))
    assert info["delay_p95_ms"] == 2 * np.quantile(delays, 0.95, method="inverted_cdf")
    np.testing.assert_allclose(info["demand"].ravel() * slots, owed)
    np.testing.assert_allclose(info["airtime"].ravel() * slots, served)


def test_long_delays_are_reported_to_half_a_percent():
    env = gym.make("FDCellTraffic-v0", traffic="poisson", downlink_share=1, load_mbps=1e4)
    env.reset(seed=0)
    for _ in range(2000):
        info = env.step(0)[4]
    assert info["delay_p95_ms"] == pytest.approx(2000, rel=0.005)  # all full from the first slot


def test_empty_queues_earn_nothing_and_are_owed_nothing():
    env = gym.make("FDCellTraffic-v0", load_mbps=0, episode_slots=72)
    env.reset(seed=0)
    steps = [env.step(action) for action in range(72)]
    assert {step[1] for step in steps} == {0}
    assert not np.any([steps[-1][4]["airtime"], steps[-1][4]["demand"]])


@pytest.mark.parametrize(("traffic", "dispersion"), [("poisson", 1), ("bursty", 1 + 3 * 0.7)])
def test_arrivals_have_the_stated_mean_imbalance_and_burstiness(traffic, dispersion):
    config = CellConfig(traffic=traffic, load_mbps=72, downlink_share=0.7)  # 6 packets a slot
    arrivals = arrivals_of(config, [episode_of(seed) for seed in range(100)])
    packets = np.array([arrivals.next() for _ in range(1000)])
    uplinks, downlinks = packets[..., :6], packets[..., 6:]
    assert (uplinks.mean(), downlinks.mean()) == pytest.approx((0.3, 0.7), rel=0.03)
    assert downlinks.var() / downlinks.mean() == pytest.approx(dispersion, rel=0.03)
    covariance = np.cov(downlinks[10:].ravel(), downlinks[:-10].ravel())[0, 1]
    memory = (1 - 1 / 20 - 1 / 60) ** 10  # bursts last 20 slots and pauses 60
    assert covariance == pytest.approx((dispersion - 1) * 0.7 * memory, abs=0.04)
