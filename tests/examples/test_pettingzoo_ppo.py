def test_training_through_pettingzoo_beats_random(script):
    table = script("pettingzoo_ppo.py", 8000, 2)["table"].set_index("policy")
    assert table.loc["ppo", "episode_return"] > table.loc["random", "episode_return"]
    assert table.loc["ppo", "utility"] > 1.05 * table.loc["random", "utility"]
