import json
import math
import tracemalloc
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import plain
from fd_agents import Random
from fd_env import CellConfig, unpack_observation
from fd_env.config import PRESETS
from fd_env.core import Stream, episode_of, streams
from fd_env.features import Frames

ID = "FDCellDeadline-v0"


def plain_frames(config, seed):
    """(arrival in ms, link, bits) of each frame, from NumPy's generator and in real time."""
    rng, users = streams([episode_of(seed)], Stream.FRAMES)[0], config.num_users
    period, ticks, arrivals = 1000 / config.frame_rate_hz, {}, {}

    def cut(limit):
        while abs(value := rng.standard_normal()) > limit:
            pass
        return value

    def tick(link):
        ticks[link] += period
        arrivals[link] = ticks[link] + cut(2) * config.jitter_ms * (link >= users)

    for link in range(2 * users):
        ticks[link], arrivals[link] = (rng.random() - 3) * period - config.slot_ms, -math.inf
        while arrivals[link] <= -config.slot_ms:
            tick(link)
    for slot in range(config.episode_slots):
        for link in range(2 * users):
            share = config.downlink_share if link >= users else 1 - config.downlink_share
            mean = config.load_mbps * 1000 * period * share / users
            while share and arrivals[link] <= slot * config.slot_ms:
                yield arrivals[link], link, round(mean * (1 + 0.105 * cut(0.5 / 0.105)))
                tick(link)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"deadline_ms": (41.3, 7.2), "load_mbps": 50},
        {"deadline_ms": 1, "load_mbps": 2},
        {"frame_rate_hz": 120, "slot_ms": 20, "deadline_ms": 50, "load_mbps": 50},
        {"downlink_share": 1, "jitter_ms": 4, "rate_model": "shannon", "load_mbps": 100},
    ],
)
def test_frames_equal_an_event_by_event_simulation(options):
    env = gym.make(ID, **{"num_users": 2, "load_mbps": 55, "episode_slots": 500} | options)
    config, rng = env.unwrapped.config, np.random.default_rng(0)
    ms, slot_bits = config.slot_ms, config.slot_ms * 10_000
    coming, queues = deque(sorted(plain_frames(config, 3))), [deque() for _ in range(4)]
    in_time, late, due, dropped = np.zeros((4, 4))
    observation, _ = env.reset(seed=3)
    for slot in range(500):
        while coming and coming[0][0] <= slot * ms:
            arrival, link, bits = coming.popleft()
            deadline = arrival + config.deadline_ms[link // 2]
            queues[link].append([deadline, bits])
            due[link] += deadline < 501 * ms
        seen = unpack_observation(env, observation).extra
        left = [(queue[0][0] - slot * ms) // ms if queue else 0 for queue in queues]
        assert seen["time_left"].ravel().tolist() == left
        heads = [queue[0][1] if queue else 0 for queue in queues]
        assert np.rint(seen["frame_backlog"].ravel() * slot_bits).tolist() == heads
        backlogs = [sum(bits for _, bits in queue) for queue in queues]
        np.testing.assert_allclose(seen["backlog"].ravel() * slot_bits, backlogs, 1e-5)
        assert env.observation_space.contains(observation)

        chosen = int(rng.choice(np.flatnonzero(heads) if any(heads) else 4))
        rate = sum(plain.all_choices(config, env.unwrapped.channel)[chosen][3:])
        room, queue, finished = int(rate * slot_bits + 1e-6), queues[chosen], 0
        while queue and queue[0][1] <= room:
            deadline, bits = queue.popleft()
            assert (slot + 1) * ms <= deadline
            room, finished = room - bits, finished + 1
        if queue:
            queue[0][1] -= room
        in_time[chosen] += finished
        for link, queue in enumerate(queues):
            while queue and queue[0][0] < (slot + 2) * ms:
                late[link], dropped[link] = late[link] + 1, dropped[link] + queue.popleft()[1]
        observation, reward, _, _, info = env.step(chosen)
        assert reward == finished
    counts = {"in_time": in_time, "late": late, "due": due, "open": [len(q) for q in queues]}
    for name, expected in counts.items():
        np.testing.assert_array_equal(info[f"frames_{name}"].ravel(), expected)
    np.testing.assert_array_equal(info["dropped_bits"].ravel(), dropped)
    assert in_time.sum() > 0 and late.sum() > 0


def test_sizes_phases_and_jitter_have_their_distributions():
    """With slots of 0.01 ms, a frame's first slot tells its arrival."""
    config = CellConfig(traffic="frames", num_users=1, slot_ms=0.01, downlink_share=0.75)
    source = Frames(config, [episode_of(seed) for seed in range(1000)])
    frames = np.concatenate([one for _ in range(5000) if len(one := source.next())])
    frames = frames[np.lexsort((frames["due"], frames["cell"]))]
    for link, mean in enumerate((250_000, 750_000)):
        own = frames[frames["link"] == link]
        sizes = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, mean, 0.105 * mean)
        assert stats.kstest(own["bits"], sizes.cdf).pvalue > 0.01
        arrivals, first = own["due"] * 0.01 - 10, np.unique(own["cell"], return_index=True)[1]
        gaps = (arrivals[first + 1] - arrivals[first]) - 1000 / 60
        if link == 0:
            assert np.abs(gaps).max() < 0.011
            assert stats.kstest(arrivals[first], stats.uniform(0, 1000 / 60).cdf).pvalue > 0.01
        else:
            jitter = stats.truncnorm(-2, 2, 0, 2).std()
            assert gaps.std() == pytest.approx(math.sqrt(2) * jitter, rel=0.06)
            assert 6 < np.abs(gaps).max() < 8.011


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (ID, {}),
        (ID, {"report_error": 0.2, "observation": "dict", "deadline_ms": 30}),
        ("FDCellOffice-v0", {"traffic": "frames", "load_mbps": 20}),
        ("FDNetwork-v0", {"traffic": "frames", "grid": (1, 2), "load_mbps": 20}),
    ],
)
def test_bits_and_frames_are_conserved_and_each_frame_earns_one(env_id, options):
    env = gym.make_vec(env_id, 2, episode_slots=200, **options)
    policy, (observation, _), total = Random(env), env.reset(seed=0), 0
    for _ in range(200):
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        total += reward
    accounted = info["sent_bits"] + info["dropped_bits"] + info["queued_bits"]
    np.testing.assert_array_equal(info["arrived_bits"], accounted)
    cells = env.unwrapped.config.num_cells
    assert (total * cells == info["frames_in_time"].reshape(2, -1).sum(axis=1)).all()
    assert total.all() and not info["demand"].any()


def test_a_link_with_weights_is_owed_air_time_while_a_frame_waits():
    env = gym.make(ID, num_users=1, weights=[[0.2], [0.4]], episode_slots=100)
    observation, waits = env.reset(seed=0)[0], 0
    for _ in range(100):
        waits += unpack_observation(env, observation).extra["time_left"] > 0
        observation, *_, info = env.step(0)
    np.testing.assert_allclose(info["demand"], waits * [[0.2], [0.4]] / 100)
    assert 0 < waits.min() <= waits.max() < 100


def test_memory_does_not_grow_as_an_episode_runs():
    env, used = gym.make(ID, episode_slots=100_000, deadline_ms=40).unwrapped, []
    env.reset(seed=0)
    env.step(0)
    tracemalloc.start()
    for slots in (512, 3072):
        for _ in range(slots):
            env.step(0)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] < used[0] + 10_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"deadline_ms": 0.9}, "deadline_ms: .*two slots"),
        ({"deadline_ms": (10, 10, 10)}, r"deadline_ms: .*\(uplink, downlink\)"),
        ({"deadline_ms": (10, -1)}, "deadline_ms.*greater than 0"),
        ({"deadline_ms": 10_000, "frame_rate_hz": 1000, "jitter_ms": 0}, "deadline_ms: over"),
        ({"frame_rate_hz": 240}, "jitter_ms: .*overtake.*1.04"),
        ({"load_mbps": 0}, "load_mbps: gives frames"),
        ({"packet_bits": 800}, "packet_bits: is for packets"),
        ({"drop_weight": 1}, "drop_weight: is for packets"),
        ({"traffic": "poisson", "deadline_ms": 5}, "deadline_ms: is for video frames"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)


def test_a_network_refuses_the_reward_that_counts_rates():
    with pytest.raises(ValueError, match="choose own or team"):
        gym.make("FDNetwork-v0", traffic="frames", reward="difference")


def test_only_a_cell_with_frames_dumps_their_options():
    config = CellConfig(**PRESETS[ID], deadline_ms=15)
    stored = json.loads(json.dumps(config.model_dump(mode="json")))
    assert (stored["deadline_ms"], stored["jitter_ms"]) == ([15, 15], 2)
    assert CellConfig(**stored) == config
    others = CellConfig(**PRESETS["FDCellTraffic-v0"]).model_dump()
    assert not others.keys() & {"deadline_ms", "jitter_ms", "frame_rate_hz"}


def test_the_text_rendering_shows_each_oldest_frame():
    env = gym.make(ID, render_mode="ansi")
    env.reset(seed=0)
    for _ in range(30):
        seen = unpack_observation(env, env.step(0)[0]).extra
    lines = env.render().splitlines()[2:14]
    for line, size, slots in zip(
        lines, seen["frame_backlog"].flat, seen["time_left"].flat, strict=True
    ):
        assert f" {5 * size:.0f}" + f"  {slots:.0f} slot" * bool(slots) in line
    assert seen["time_left"].any()


def test_a_network_s_rendering_counts_each_cell_s_late_frames():
    options = {"grid": (1, 2), "traffic": "frames", "load_mbps": 30, "episode_slots": 60}
    env = gym.make("FDNetwork-v0", render_mode="ansi", **options)
    env.reset(seed=0)
    assert env.render().count("0 of 0 late") == 2
    env.action_space.seed(0)
    for _ in range(60):
        info = env.step(env.action_space.sample())[4]
    lines = [line for line in env.render().splitlines() if line.endswith(" late")]
    for line, late, in_time in zip(lines, info["frames_late"], info["frames_in_time"], strict=True):
        assert line.endswith(f"{late.sum()} of {late.sum() + in_time.sum()} late")
    assert info["frames_late"].any()
