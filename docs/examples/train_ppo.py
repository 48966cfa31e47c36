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
model.learn(int(sys.argv[1]) if sys.argv[1:] else 150_000)


def agent(obs: Any, config: Any) -> int:
    grid = np.reshape(obs["board"], (config["rows"], config["columns"]))
    planes = np.array([grid == obs["mark"], grid == 3 - obs["mark"]], np.float32)
    return int(model.predict(planes, deterministic=True, action_masks=grid[0] == 0)[0])


connectx.build(agent, "ppo.py")
print(connectx.check("ppo.py"))
connectx.get_win_percentages("ppo.py", "random", 200, seed=0)
