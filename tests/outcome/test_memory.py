import gymnasium as gym
import numpy as np
import pytest

from fd_agents.classical.csi import beliefs
from fd_agents.classical.csi.thresholds import Plans, chance_above, downlink_chances, thresholds_of
from fd_agents.outcome.cell.memory import Memory
from fd_agents.outcome.cell.queues import Fates, weight_labels
from fd_agents.slots import Slot, View
from fd_env import CellConfig
from fd_env.compiled import kernel
from fd_env.core import SIC, pair_column


@kernel
def _foresee(plans, n, choice, amplitudes, square, chance):
    needs = thresholds_of(plans, n, choice)
    downlink_chances(needs, amplitudes[needs.dl_user], 1e-6, square, chance)
    return chance_above(amplitudes[needs.ul_user], 1e-6, needs.uplink), chance[0]


def test_at_the_true_amplitudes_the_thresholds_foretell_what_the_env_delivers():
    env, rng = gym.make_vec("FDCellNoisy-v0", 300, num_users=3), np.random.default_rng(0)
    view, observations = View(env), env.reset(seed=0)[0]
    slot, channel = Slot(view, observations), env.unwrapped.channel
    means, table = slot.read("mean_gain"), view.actions.table
    plans = Plans(view.radio, table, 3, slot.gains, means, *slot.planned_backoffs)
    choices = rng.integers(6, len(table), 300) + len(table) * rng.integers(2, size=300)
    info, seen = env.step(choices)[4], set()
    for n, choice in enumerate(choices):
        if plans.rates[:, n, choice].min() > 0:
            i, j, mode = table[choice % len(table)]
            amplitudes = np.sqrt(channel.snr_ul[n] / view.radio["ul_scale"] / means[n, :3])
            mean = means[n, pair_column(3, i, j)] * view.radio["udi_scale"]
            square = np.float32([channel.inr_udi[n, i, j] / mean])
            delivered = info["rate_ul"][n] > 0, info["rate_dl"][n] > 0
            foreseen = _foresee(plans, n, choice, amplitudes, square, np.empty(1, np.float32))
            assert foreseen == pytest.approx(np.array(delivered, float), abs=1e-3)
            seen.add((mode == SIC, *delivered))
    assert len(seen) >= 6  # all but those in which the uplink of SIC is lost, which is rare


def play(env, slots, seed=0):
    """Random choices, yielding the memory after it has observed each slot."""
    view, count = View(env), env.num_envs
    memory, rng = Memory(view, count), np.random.default_rng(seed)
    observations, info = env.reset(seed=seed)
    for number in range(slots):
        memory.observe(slot := Slot(view, observations), np.full(count, number == 0))
        yield memory, slot, info
        memory.remember(slot, choices := rng.integers(view.actions.num_choices, size=count))
        observations, *_, info = env.step(choices)


def test_acknowledgements_reveal_a_gain_that_is_never_reported():
    env = gym.make_vec("FDCellNoisy-v0", 100, num_users=2, speed_kmh=0, report_error=0)
    *_, (memory, slot, _) = play(env, 200)
    mean = slot.read("mean_gain")[:, 2] * View(env).radio["udi_scale"]
    truth = np.sqrt(env.unwrapped.channel.inr_udi[:, 0, 1] / mean)
    held = memory.channel.beliefs
    guess = held.pairs[:, 0, : beliefs.BINS] @ np.sqrt(held.bins[: beliefs.BINS])
    assert np.corrcoef(truth, guess)[0, 1] > 0.6
    assert held.pairs.reshape(-1, beliefs.BINS).sum(axis=1) == pytest.approx(1, abs=1e-3)


def test_the_process_noise_and_the_noise_of_reports_are_measured():
    rng, drift, noise = np.random.default_rng(0), 4e-4, 9e-4
    held, scratch = beliefs.new_beliefs(50, 4), np.empty(48, np.float32)
    walk = 6 + rng.normal(0, drift**0.5, (3000, 50, 10)).cumsum(axis=0).clip(-5, 3.5)
    for amplitudes in walk + rng.normal(0, noise**0.5, walk.shape):
        beliefs.advance(held, amplitudes**2, np.ones((50, 10)), scratch)
    near, far = held.cells[:, [beliefs.NEAR_CHANGE, beliefs.FAR_CHANGE]].mean(axis=0)
    assert (near, far) == pytest.approx((2 * noise + drift, 2 * noise + 4 * drift), rel=0.05)


def test_acks_and_emptied_queues_are_those_of_the_env():
    env = gym.make_vec("FDCellNoisy-v0", 20, num_users=2, traffic="poisson", load_mbps=10)
    before, lost, emptied = None, 0, 0
    for memory, slot, info in play(env, 40):
        if info:
            rates = np.column_stack([info["rate_ul"], info["rate_dl"]])
            assert np.array_equal(memory.channel.acks == 1, rates > 0)
            sent = np.zeros((20, 2, 2))
            sent[range(20), 0, info["ul_user"]], sent[range(20), 1, info["dl_user"]] = rates.T
            drained = (before > 0) & np.isclose(sent.reshape(20, 4), before, atol=1e-3)
            assert np.array_equal(memory.queues.fates.emptied, drained)
            lost, emptied = lost + (memory.channel.acks == 0).sum(), emptied + drained.sum()
        before = slot.read("backlog")
    assert min(lost, emptied) > 10


def test_a_bit_costs_its_wait_until_it_is_sent_or_dropped():
    options = {"traffic": "poisson", "packet_bits": 5000, "episode_slots": 1_000_000}
    config = CellConfig(num_users=1, rho=0.75, delay_weight=0.01, drop_weight=1, **options)
    no, uplink, downlink = np.array([[[False, False]], [[True, False]], [[False, True]]])
    fates = [Fates(no, no), Fates(no, no), Fates(uplink, downlink), Fates(no, no)]
    labels = weight_labels(config, fates, [np.full((1, 2), 0.5)] * 4)[:, 0]
    wait, drop = 2 * 0.01, 0.75 + 2 * 1  # a slot at 1 bit/s/Hz carries two packets
    assert labels[2] == pytest.approx(wait + 0.5, abs=1e-5)
    assert labels[1, 1] == pytest.approx(wait + drop, abs=1e-5)
    assert labels[0] == pytest.approx([wait, wait + 0.95 * (wait + drop) + 0.05 * 0.5], abs=1e-5)
