"""Teach a torch network the solver's moves, and ship it: `python teach_network.py [POSITIONS]`.

The solver labels every column of many positions as a win, a draw or a loss. The network learns to
give the best columns the highest scores. The file that this builds needs only numpy.
"""

import sys
from typing import Any

import numpy as np
import torch
from torch import nn

import connectx

POSITIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 250_000
EPOCHS = 6
BATCH = 256
CHANNELS = 48
FULL_COLUMN = -2


def planes_of(boards: Any, marks: Any) -> Any:
    """Return [position, plane, row, column]: own stones, the opponent's, and who is to move."""
    marks = np.reshape(marks, (-1, 1, 1))
    is_first_player = np.broadcast_to(marks == 1, boards.shape)
    return np.stack([boards == marks, boards == 3 - marks, is_first_player], 1).astype(np.float32)


def layer(inputs: int) -> nn.Module:
    """Return a convolution, which looks at each cell with its eight neighbours."""
    convolution = nn.Conv2d(inputs, CHANNELS, 3, padding=1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(CHANNELS), nn.ReLU())


connectx.label("positions.npz", POSITIONS)
data = np.load("positions.npz")
planes = torch.tensor(planes_of(data["boards"], data["marks"]))
outcomes = torch.tensor(data["outcomes"])

torch.manual_seed(0)
network = nn.Sequential(
    layer(3),
    layer(CHANNELS),
    layer(CHANNELS),
    layer(CHANNELS),
    nn.Flatten(),
    nn.Linear(CHANNELS * 42, 128),
    nn.ReLU(),
    nn.Linear(128, 7),
)
optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)

# Where every column has the same outcome, there is nothing to learn.
is_good = outcomes == outcomes.amax(1, keepdim=True)
has_a_choice = (~is_good & (outcomes != FULL_COLUMN)).any(1)
planes = planes[has_a_choice]
is_good = is_good[has_a_choice]
is_full = outcomes[has_a_choice] == FULL_COLUMN
# A mirror image is as good an example as the position itself.
planes = torch.cat([planes, planes.flip(3)])
is_good = torch.cat([is_good, is_good.flip(1)])
is_full = torch.cat([is_full, is_full.flip(1)])

steps = EPOCHS * -(-len(planes) // BATCH)
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=steps)
for epoch in range(EPOCHS):
    losses = []
    for batch in torch.randperm(len(planes)).split(BATCH):
        scores = network(planes[batch]).masked_fill(is_full[batch], -1e9)
        # The loss is low if the good columns together get most of the probability.
        log_chances = scores.log_softmax(1).masked_fill(~is_good[batch], -1e9)
        loss = -log_chances.logsumexp(1).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    print(f"Epoch {epoch + 1}: loss {np.mean(losses):.3f}")

exported = connectx.export(network, planes[:1])


def agent(obs: Any, config: Any) -> int:
    """Return the open column with the highest score."""
    board = np.reshape(obs["board"], (1, 6, 7))
    column_scores = exported(planes_of(board, obs["mark"]))[0]
    return int(np.where(board[0, 0] == 0, column_scores, -np.inf).argmax())


print(connectx.build(agent, "taught.py"))
print(connectx.score("taught.py"))
connectx.get_win_percentages("taught.py", "random", 100, seed=0)
