"""Train with Stable-Baselines3, then evaluate, build and check: `python train_ppo.py [STEPS]`.

It needs the extra `rl`, and `pip install sb3-contrib`. The file that it builds needs neither.
"""

import sys
from typing import Any

import gymnasium
import numpy as np
from sb3_contrib import MaskablePPO

import connectx

env = gymnasium.make("connectx.tools.envs:ConnectX-v0", opponent="random", observation="planes")
model = MaskablePPO(
    "MlpPolicy", env, batch_size=256, n_epochs=4, learning_rate=1e-3, gamma=0.9, seed=0
)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 150_000
model.learn(steps)


def agent(obs: Any, config: Any) -> int:
    """Return the model's move, showing it the board as the environment did."""
    grid = np.reshape(obs["board"], (config["rows"], config["columns"]))
    own_stones = grid == obs["mark"]
    opponent_stones = grid == 3 - obs["mark"]
    planes = np.array([own_stones, opponent_stones], np.float32)
    open_columns = grid[0] == 0
    column, _ = model.predict(planes, deterministic=True, action_masks=open_columns)
    return int(column)


connectx.build(agent, "ppo.py")
print(connectx.check("ppo.py"))
connectx.get_win_percentages("ppo.py", "random", 200, seed=0)
