"""Real torch and Stable-Baselines3 at home, and neither where the built file plays."""

import numpy as np
import pytest

from connectx.agents.standins.names import LIBRARIES, stand_in
from connectx.tools import build
from support import ask, play_file, some_positions

pytestmark = pytest.mark.slow
ENV = "connectx.tools.envs:ConnectX-v0"


@pytest.fixture(autouse=True)
def torch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = pytest.importorskip("torch")
    module.manual_seed(0)
    return module


def assert_ships_as_numpy(source, agent, tmp_path, include=()):
    result = build(source, tmp_path / "out.py", include=include)
    assert (result.check.problems, result.check.warnings) == ([], [])
    positions = some_positions(1000)
    expected = [ask(agent, position) for position in positions]
    assert len(set(expected)) > 2
    assert play_file(result.path, positions, hidden=LIBRARIES) == (expected, [], "")


@pytest.mark.parametrize("policy", ["MlpPolicy", "CnnPolicy"])
@pytest.mark.parametrize("name", ["PPO", "A2C", "DQN", "MaskablePPO"])
def test_each_algorithm(name, policy, torch, tmp_path):
    import gymnasium
    import sb3_contrib
    import stable_baselines3
    from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

    nn = torch.nn

    class Eyes(BaseFeaturesExtractor):
        def __init__(self, space, features_dim=32):
            super().__init__(space, features_dim)
            self.cnn = nn.Sequential(
                nn.Conv2d(1, 8, 3), nn.ReLU(), nn.Conv2d(8, 8, 3), nn.Flatten()
            )
            self.linear = nn.Sequential(nn.Linear(48, features_dim), nn.Tanh())

        def forward(self, grids):
            return self.linear(self.cnn(grids))

    options = {"features_extractor_class": Eyes} if policy == "CnnPolicy" else {}
    algorithm = getattr(sb3_contrib if name == "MaskablePPO" else stable_baselines3, name)
    sizes = {"buffer_size": 500} if name == "DQN" else {"n_steps": 64}
    model = algorithm(policy, gymnasium.make(ENV), policy_kwargs=options, seed=0, **sizes).learn(
        128
    )
    for weights in model.policy.parameters():
        nn.init.normal_(weights, std=0.3)

    def agent(obs, config):
        grid = np.reshape(obs["board"], (1, 6, 7))
        masks = {"action_masks": grid[0, 0] == 0} if name == "MaskablePPO" else {}
        column = int(model.predict(grid, deterministic=True, **masks)[0])
        return obs["board"].index(0) if obs["board"][column] else column

    assert_ships_as_numpy(agent, agent, tmp_path)


RESIDUAL = """
    import numpy as np, torch
    import torch.nn.functional as F
    from torch import nn

    class Net(nn.Module):
        def __init__(self):
            super().__init__()
            self.stem = nn.Conv2d(2, 8, 3, padding=1)
            self.blocks = nn.ModuleList(
                nn.Sequential(nn.Conv2d(8, 8, 3, padding="same", bias=False), nn.BatchNorm2d(8))
                for _ in range(2)
            )
            self.drop, self.head = nn.Dropout(), LAST
        def forward(self, x):
            x = F.relu(self.stem(x))
            for block in self.blocks:
                x = torch.relu(x + block(x))
            return self.head(self.drop(x.view(x.size(0), -1)))

    net = Net().to(torch.device("cuda" if torch.cuda.is_available() else "cpu"))
    optimiser = torch.optim.Adam(net.parameters())
    LOAD
    net.eval()

    @torch.no_grad()
    def agent(obs, config):
        grid = torch.tensor(obs["board"]).view(6, 7)
        logits = net(torch.stack([grid == obs["mark"], grid == 3 - obs["mark"]]).float()[None])[0]
        return logits.masked_fill(grid[0] != 0, -1e9).argmax().item()
"""


def residual(
    write, torch, last="nn.Linear(336, 7)", load="net.load_state_dict(torch.load('w.pt'))"
):
    source, scope = RESIDUAL.replace("LAST", last), {}
    exec(
        write("draft.py", source.replace("LOAD", "net(torch.rand(9, 2, 6, 7))")).read_text(), scope
    )
    torch.nn.init.normal_(scope["net"].stem.weight, std=3)
    torch.save(scope["net"].state_dict(), "w.pt")
    path = write("my.py", source.replace("LOAD", load))
    exec(compile(path.read_text(), str(path), "exec"), scope)
    return path, scope["agent"]


@pytest.mark.parametrize("form", ["file", "function", "seeded"])
def test_a_residual_network(form, write, torch, tmp_path):
    if form == "seeded":
        path, agent = residual(
            write, torch, load="torch.manual_seed(1); net = Net(); net.stem.weight.data *= 30"
        )
        return assert_ships_as_numpy(path, agent, tmp_path)
    path, agent = residual(write, torch)
    assert_ships_as_numpy(
        *((path, agent, tmp_path, ["w.pt"]) if form == "file" else (agent, agent, tmp_path))
    )


def test_an_unknown_layer_keeps_torch_and_says_so(write, torch):
    path, _ = residual(write, torch, last="nn.Sequential(nn.Linear(336, 7), nn.Tanhshrink())")
    result = build(path, "out.py", include=["w.pt"])
    (warning,) = [warning for warning in result.check.warnings if "thin time" not in warning]
    assert (result.ok, "torch was kept" in warning, "Tanhshrink" in warning) == (True, True, True)


def test_a_saved_model_that_samples_and_is_loaded_in_the_first_move(write):
    import gymnasium
    from stable_baselines3 import PPO

    PPO("MlpPolicy", gymnasium.make(ENV), seed=0).save("model")
    source = """
        import numpy as np
        model = None
        def agent(obs, config):
            global model
            from stable_baselines3 import PPO
            model = model or PPO.load("model.zip")
            column, _ = model.predict(np.reshape(obs.board, (1, 6, 7)))
            return obs.board.index(0) if obs.board[column] else int(column)
    """
    result = build(write("my.py", source), "out.py")
    assert result.check.problems == []
    assert "turned into numpy" in " ".join(result.to_json()["notes"])


LAYERS = [
    "Conv2d(4, 6, (2, 3), 2, (1, 2), groups=2)",
    "Conv2d(4, 2, 2, padding='same', dilation=2, padding_mode='circular')",
    "Sequential(Flatten(2), Conv1d(4, 3, 4, padding=1), BatchNorm1d(3), PReLU(3))",
    "Sequential(MaxPool2d(3, 2, 1), AvgPool2d(2, padding=1), ZeroPad2d((1, 0, 2, 0)))",
    "Sequential(AdaptiveAvgPool2d((4, 3)), AdaptiveMaxPool2d(2), Softmax(1), LogSoftmax(dim=-1))",
    "Sequential(LayerNorm([6, 7]), GroupNorm(2, 4), Flatten(), Unflatten(1, (8, 21)))",
    "Sequential(ELU(0.5), SELU(), GELU(), GELU('tanh'), SiLU(), Mish(), LeakyReLU(0.2))",
    "Sequential(Hardswish(), Hardtanh(), ReLU6(), Softplus(), Sigmoid(), Tanh(), Dropout2d())",
]
EXPRESSIONS = [
    "x.permute(1, 0, 3, 2).flatten(1, 2)",
    "torch.cat([x, 2 - x / 3], dim=1).mean(dim=(2, 3)).max(1).values",
    "torch.where(x > 0, x, torch.zeros_like(x)).sum(-1, keepdim=True).squeeze(-1).topk(2)[1]",
    "(x.long() * 0.5 + torch.arange(7)).transpose(2, 3).flip([0]).unsqueeze(0).clamp(max=2)",
    "x.sort(descending=True)[0].chunk(2, 1)[1].repeat(1, 2, 1, 1) @ torch.ones(7, 2)",
    "torch.nn.functional.one_hot(x.argmax(1), 4).float().std(0).add_(1)",
]


def test_the_stand_ins_compute_what_torch_does(torch):
    x, ours = torch.randn(2, 4, 6, 7), stand_in("torch")
    copy = ours.from_numpy(x.numpy())
    for text in LAYERS:
        real, layer = eval(text, vars(torch.nn).copy()), eval(text, vars(ours.nn).copy())
        for weights in real.parameters():
            torch.nn.init.normal_(weights)
        real(x)
        layer.load_state_dict({name: value.numpy() for name, value in real.state_dict().items()})
        expected = real.eval()(x).detach().numpy()
        np.testing.assert_allclose(layer.eval()(copy).numpy(), expected, atol=1e-4, strict=True)
    for text in EXPRESSIONS:
        expected = eval(text, {"torch": torch, "x": x}).numpy()
        found = eval(text, {"torch": ours, "x": copy}).numpy()
        np.testing.assert_allclose(found, expected, atol=1e-4, strict=True)
