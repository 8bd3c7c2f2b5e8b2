"""A graph network as a Stable-Baselines3 policy. Users are its nodes, and pairs of them its edges.

fdcell run examples/graph_network.yaml --set policies.graph.train.steps=2e5
"""

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import fd_env

WIDTH = 24


class Graph(BaseFeaturesExtractor):
    """A round of messages between users, then a vector for each choice from its users and edge."""

    def __init__(self, space, cell):
        table = fd_env.action_table(fd_env.CellConfig(**cell))
        super().__init__(space, len(table.mode) * WIDTH)
        self.ul, self.dl, self.mode = map(torch.tensor, (table.ul_user, table.dl_user, table.mode))
        self.node, self.edge = nn.Linear(3, WIDTH), nn.Linear(1, WIDTH)
        self.message, self.update = nn.Linear(WIDTH, WIDTH), nn.Linear(2 * WIDTH, WIDTH)
        self.as_ul, self.as_dl = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.modes = nn.Embedding(3, WIDTH)

    def forward(self, seen):
        nodes = self.node(torch.stack([seen["gain"], *(4 * seen["price"]).unbind(1)], 2)).relu()
        edges = self.edge(seen["pair_gain"][..., None])  # (batch, users, users, WIDTH)
        heard = (self.message(nodes)[:, None] + edges).relu().mean(2)
        nodes = nodes + self.update(torch.cat([nodes, heard], 2)).relu()
        sends, receives = (self.ul >= 0)[:, None], (self.dl >= 0)[:, None]  # user -1 is nobody
        links = sends * self.as_ul(nodes)[:, self.ul] + receives * self.as_dl(nodes)[:, self.dl]
        pairs = sends * receives * edges[:, self.ul, self.dl]
        return (links + pairs + self.modes(self.mode)).relu().flatten(1)


class GraphPolicy(ActorCriticPolicy):
    """One small head scores every choice. FDCell passes ``cell`` to a policy that names it."""

    def __init__(self, observations, actions, rate, cell, **_):
        graph = {"features_extractor_class": Graph, "features_extractor_kwargs": {"cell": cell}}
        super().__init__(observations, actions, rate, net_arch=[], ortho_init=False, **graph)
        choices, mean = nn.Unflatten(1, (-1, WIDTH)), nn.AdaptiveAvgPool2d((1, WIDTH))
        self.action_net = nn.Sequential(choices, nn.Linear(WIDTH, 1), nn.Flatten())
        self.value_net = nn.Sequential(choices, mean, nn.Linear(WIDTH, 1), nn.Flatten())
        self.optimizer = torch.optim.Adam(self.parameters(), rate(1))
