"""Who is fair: over all links of a network, and without the drops that nobody can serve."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from command import fdcell, run
from fd_agents import RoundRobin
from fd_agents.bounds import is_infeasible
from fd_env import CellConfig, NetworkConfig
from fd_env.channel import episode_gains
from fd_experiments import evaluate, load

FLOOR = {"num_users": 1, "wall_loss_db": 60, "rate_model": "shannon", "episode_slots": 40}


class DeadCell(RoundRobin):
    def choose(self, slot):
        choices = super().choose(slot)
        choices[:: self.config.num_cells] = len(self.actions.table)  # silence in cell 0
        return choices


def test_a_policy_that_silences_one_cell_of_64_is_unfair():
    policies = {"all": "round_robin", "dead": DeadCell}
    table = evaluate(policies, {**FLOOR, "grid": 8}, episodes=2, bound=False)
    assert table.worst_share.tolist() == [1, 63 / 64]
    assert table.lowest_share.tolist() == [1, 0]
    assert table.fair.tolist() == [True, False]
    assert table.unfair_drops.tolist() == [0, 1]
    assert table.longest_wait.tolist() == [1, 40]
    assert table.worst_throughput_mbps[0] > table.worst_throughput_mbps[1] == 0


def test_a_window_that_one_cell_misses_makes_the_drop_unfair():
    class Clustered(RoundRobin):
        def choose(self, slot):
            choices = super().choose(slot)
            choices[::64] = slot.number[::64] >= 20  # cell 0 sends all its uplinks first
            return choices

    row = evaluate([Clustered], {**FLOOR, "grid": 8, "window_slots": 2}, episodes=1).iloc[0]
    assert (row.lowest_share, row.window_share, row.lowest_window_share) == (1, 63 / 64, 0)
    assert row.unfair_drops == 1


def test_a_networks_worst_measures_are_those_of_all_its_links(tmp_path):
    cell = "{grid: 2, num_users: 3, episode_slots: 60, wall_loss_db: 0}"
    text = f"env_id: FDNetwork-v0\nenv: {cell}\nepisodes: 4\nbound: false\npolicies: [optimal]"
    summary, episodes, links, folder = load(run(tmp_path, text))
    links["share"] = np.minimum(links.airtime / links.demand, 1)
    drops, cells = links.groupby("episode"), links.groupby(["episode", "cell"])
    np.testing.assert_allclose(episodes.worst_throughput_mbps, drops.throughput_mbps.min())
    np.testing.assert_allclose(episodes.lowest_share, drops.share.min())
    assert summary.worst_share[0] == pytest.approx(cells.share.min().mean())
    assert summary.lowest_share[0] < summary.worst_share[0]
    assert summary.unfair_drops[0] == (drops.share.min() < 0.98).mean()
    assert "worst share, mean of cells & lowest share" in (folder / "table.tex").read_text()


@pytest.fixture
def blocked(tmp_path):
    """Four test and four validation drops of 40 slots. User 0 is blocked in one of each."""
    gains = np.tile([-85.0, -70.0], (8, 40, 1))
    gains[[1, 6], :, 0] = -160
    np.savez(tmp_path / "t.npz", G=gains.reshape(-1, 2), H=np.full((320, 2, 2), -120.0))
    return {
        "channel_trace": str(tmp_path / "t.npz"),
        "trace_units": "db",
        "num_users": 2,
        "episode_slots": 40,
        "rate_model": "lte",
        "modes": "hd",
    }


@pytest.mark.filterwarnings("ignore:The test drops", "ignore:.*where no radio works")
@pytest.mark.parametrize("bound", [True, False])
def test_an_infeasible_drop_counts_for_no_ones_fairness(blocked, bound):
    deaf = {"name": "deaf", "type": "round_robin", "env": {"max_power_ul_dbm": -60}}
    table = evaluate(["round_robin", "greedy", deaf], blocked, episodes=4, bound=bound)
    assert table.fair.tolist() == [True, False, False]
    assert table.worst_share[0] == table.worst_seed_share[0] == 1
    assert table.unfair_drops.tolist() == [0, 1, 1]
    assert table.excused_drops.tolist() == [1, 1, 1]  # its own low power excuses nothing more
    assert table.infeasible_episodes.tolist() == [1, 1, 4 if bound else 1]
    assert table.utility[0] == pytest.approx((3 * 2.7305 + 4 * 5.5547) / 16)  # all drops count


def test_tuning_leaves_infeasible_drops_out_and_the_table_counts_them(blocked, tmp_path):
    policies = "[{name: jsmp, tune: {step: [0, 4]}}]"
    text = f"env: {blocked}\nepisodes: 4\nvalidation_episodes: 4\npolicies: {policies}"
    folder = run(tmp_path, text)
    assert pd.read_csv(folder / "tuning.csv").worst_share[1] == 1
    assert load(folder).episodes.infeasible.tolist() == [False, True, False, False]
    assert "1 of 4 drops proved infeasible" in fdcell("report", folder).out


@pytest.mark.filterwarnings("ignore:The test drops")
def test_nobody_is_fair_where_every_drop_is_infeasible(blocked):
    row = evaluate(["round_robin"], {**blocked, "trace_episodes": (1, 1)}, episodes=1).iloc[0]
    assert (row.fair, row.worst_share, row.infeasible_episodes) == (False, 0, 1)


def test_the_proof_agrees_with_a_linear_programme():
    options = {"num_users": 2, "episode_slots": 50, "cell_size_m": 200, "rate_model": "lte"}
    cell, verdicts = CellConfig(**options, modes="hd"), []
    for seed in range(30):
        gains_db = 10 * np.log10(episode_gains(cell, seed, 50)[0][:, :2])
        usable = np.tile(gains_db + 2.39 + 104 - 8 >= -6.7, 2)  # both budgets are the same
        slots, links = np.nonzero(usable)
        limits = np.vstack([slots == np.arange(50)[:, None], -1 * (links == np.arange(4)[:, None])])
        plan = linprog(np.zeros(len(slots)), limits, [*[1] * 50, *[-0.98 * 50 / 4] * 4])
        verdicts.append(not plan.success)
        assert is_infeasible(cell, seed, 0.98) == verdicts[-1]
    assert 3 < sum(verdicts) < 27


def test_one_hopeless_cell_makes_a_networks_drop_infeasible():
    far = NetworkConfig(grid=(1, 2), positions=[(900, 0)], cell_size_m=2000, episode_slots=20)
    assert is_infeasible(far, 0, 0.98)
    assert not is_infeasible(far.replace(positions=[(9, 0)]), 0, 0.98)
