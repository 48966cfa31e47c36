"""Train MaskablePPO by self-play, then build and evaluate: `python train_ppo.py [STEPS]`.

It needs the extra `rl`, and `pip install sb3-contrib`. The file that it builds needs neither.
"""

import sys
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import connectx
from connectx.tools.envs import ConnectXVecEnv

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000
GAMES_AT_ONCE = 256
STEPS_PER_UPDATE = 16  # In each game.
STEPS_PER_COPY = 150_000
FEATURES = 128


class Windows(BaseFeaturesExtractor):  # type: ignore[misc]
    """Look at every square of 4x4 cells, since any line of four lies inside one."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, FEATURES)
        self.layers = nn.Sequential(
            nn.Conv2d(2, 64, 4),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(64 * 3 * 4, FEATURES),
            nn.ReLU(),
        )

    def forward(self, planes: torch.Tensor) -> Any:
        """Return the features that the policy and the value share."""
        return self.layers(planes)


# Half of the games are against one of the learner's last ten copies. Against those alone, it would
# learn a few lines by heart, and be lost in any other position.
opponents = ["self", "self", "minimax:depth=2", "minimax:depth=4"]
env = ConnectXVecEnv(GAMES_AT_ONCE, opponent=opponents, observation="planes")
model = MaskablePPO(
    "MlpPolicy",
    env,
    n_steps=STEPS_PER_UPDATE,
    batch_size=512,
    n_epochs=2,
    learning_rate=1e-3,
    gamma=0.9,
    gae_lambda=0.7,
    ent_coef=0.06,
    policy_kwargs={"features_extractor_class": Windows, "net_arch": []},
    seed=0,
)
while model.num_timesteps < STEPS:
    model.learn(min(STEPS_PER_COPY, STEPS - model.num_timesteps), reset_num_timesteps=False)
    env.remember(model)


def agent(obs: Any, config: Any) -> int:
    """Return the model's move, showing it the board as the environment did."""
    grid = np.reshape(obs["board"], (config["rows"], config["columns"]))
    own_stones = grid == obs["mark"]
    opponent_stones = grid == 3 - obs["mark"]
    planes = np.array([own_stones, opponent_stones], np.float32)
    open_columns = grid[0] == 0
    column, _ = model.predict(planes, deterministic=True, action_masks=open_columns)
    return int(column)


print(connectx.build(agent, "ppo.py"))
connectx.get_win_percentages("ppo.py", "random", 200, seed=0)
