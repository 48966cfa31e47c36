"""This package offers ConnectX as a Gymnasium environment, for reinforcement learning.

    env = gymnasium.make("connectx.tools.envs:ConnectX-v0", opponent="random")

Importing the package registers that name. Start with `single_env`, which plays one game.
`vector_env` plays many at once, in the compiled code of `step_kernels`. They share `options` and
`opponents`. `baselines_env` offers the vector form to Stable-Baselines3.
"""

from typing import TYPE_CHECKING, Any

from connectx.agents.rules.errors import InputError

try:
    import gymnasium
except ImportError:
    raise InputError("the environment needs Gymnasium: install this project's extra 'rl'") from None

from connectx.tools.envs.single_env import ConnectXEnv
from connectx.tools.envs.vector_env import ConnectXVectorEnv

if TYPE_CHECKING:
    from connectx.tools.envs.baselines_env import ConnectXVecEnv as ConnectXVecEnv

# `ConnectXVecEnv` is public too. It is not listed, since `import *` must work without torch.
__all__ = ["ConnectXEnv", "ConnectXVectorEnv"]


def __getattr__(name: str) -> Any:
    if name != "ConnectXVecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from connectx.tools.envs.baselines_env import ConnectXVecEnv
    except ImportError:
        raise InputError("ConnectXVecEnv needs Stable-Baselines3: install it with pip") from None
    return ConnectXVecEnv


gymnasium.register(
    "ConnectX-v0",
    entry_point=f"{__name__}:ConnectXEnv",
    vector_entry_point=f"{__name__}:ConnectXVectorEnv",
    # With no wrappers around it, `action_masks` and `remember` can be called as they are.
    order_enforce=False,
    disable_env_checker=True,
)
