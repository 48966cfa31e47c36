"""This package trains the `alphago` agent's networks, in the stages of the AlphaGo paper.

Start with `trainer`, which has the stages. `pipeline` sets them up and runs them.

- The expert's examples come from the solver (`labels`), or from any agent (`teacher`).
- The network's own examples come from `self_play`.
- `examples` is the format of both, and `networks` does gradient descent on them.
- `game_kernels` and `trunk` are the compiled inner loops.
"""
