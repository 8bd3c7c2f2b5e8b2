"""PPO in plain torch. It writes the weights of three seeds, which enter a comparison as one row.

cd examples && python torch_ppo.py 1e6 && fdcell run torch_ppo.yaml
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

CELLS, SLOTS, EPOCHS, BATCH, CLIP, RATE = 256, 16, 3, 1024, 0.2, 3e-3
GAMMA = 0.1  # the prices in the reward already stand for most of the future
FAIRNESS_STEP = 0.8  # a plain network follows prices roughly, so they must rise faster


class Agent(nn.Module):
    """The last output is the value, and the others are the logits of the choices."""

    batched = True

    def __init__(self, env, path=None):
        super().__init__()
        inputs, outputs = env.observation_space.shape[0], int(env.action_space.n) + 1
        layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()
        self.net = nn.Sequential(*layers, nn.Linear(64, outputs))
        if path is not None:
            self.load_state_dict(torch.load(path, weights_only=True))

    def forward(self, observations):
        outputs = self.net(torch.as_tensor(observations))
        return Categorical(logits=outputs[..., :-1], validate_args=False), outputs[..., -1]

    @torch.no_grad()
    def predict(self, observation):
        return self(observation)[0].logits.argmax(-1).numpy(), None


@torch.no_grad()
def slots(agent, cells, seed):
    """The agent's experience, a slot of every cell at a time."""
    seen, ended = cells.reset(seed=seed)[0], False
    while True:
        policy, value = agent(seen)
        action = policy.sample()
        after, reward, _, truncated, _ = cells.step(action.numpy())
        if not ended:  # the step after an episode's last only resets, and ignores its action
            target = (torch.tensor(reward).float() - 10) / 4 + GAMMA * agent(after)[1]  # near 0
            yield torch.tensor(seen), action, policy.log_prob(action), target, target - value
        seen, ended = after, truncated.all()  # all cells end together


def train(steps, seed):
    torch.manual_seed(seed)
    agent = Agent(gym.make("fd_env:FDCell-v0"))
    cells = gym.make_vec("FDCell-v0", CELLS, episode_slots=200, fairness_step=FAIRNESS_STEP)
    experience = slots(agent, cells, seed * CELLS)
    optimizer, rounds = torch.optim.Adam(agent.parameters(), RATE), steps // (CELLS * SLOTS)
    for done in range(rounds):
        optimizer.param_groups[0]["lr"] = RATE * (1 - done / rounds)
        rollout = zip(*(next(experience) for _ in range(SLOTS)), strict=True)
        seen, action, before, target, advantage = map(torch.cat, rollout)
        advantage = (advantage - advantage.mean()) / advantage.std()
        for rows in torch.cat([torch.randperm(len(seen)) for _ in range(EPOCHS)]).split(BATCH):
            policy, value = agent(seen[rows])
            ratio = (policy.log_prob(action[rows]) - before[rows]).exp()
            gain = torch.min(
                *(r * advantage[rows] for r in (ratio, ratio.clamp(1 - CLIP, 1 + CLIP)))
            )
            optimizer.zero_grad()
            ((value - target[rows]) ** 2 / 2 - gain).mean().backward()
            optimizer.step()
    return agent


if __name__ == "__main__":
    for seed in range(3):
        torch.save(train(int(float(sys.argv[1])), seed).state_dict(), f"torch_ppo-{seed}.pt")
