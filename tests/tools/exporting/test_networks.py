"""Real torch and Stable-Baselines3 at home. A policy ships with neither, and torch as torch."""

import os
import sys

import numpy as np
import pytest

from connectx.agents import InputError
from connectx.agents.exported.operations import OPERATIONS
from connectx.tools import build, evaluate, export
from support import ask, notebook_of, play_file, some_positions

pytestmark = pytest.mark.slow
ENV = "connectx.tools.envs:ConnectX-v0"
LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib", "gymnasium")


@pytest.fixture(autouse=True)
def torch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = pytest.importorskip("torch")
    module.manual_seed(0)
    return module


def assert_ships_as_numpy(source, agent, tmp_path, include=()):
    result = build(source, tmp_path / "out.py", include=include)
    assert (result.check.problems, result.check.warnings, result.check.unverified) == ([], [], [])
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


@pytest.mark.parametrize("form", ["file", "function"])
def test_a_torch_network_ships_on_torch_and_loads_on_the_runners(form, write, torch, tmp_path):
    path, agent = residual(write, torch)
    result = build(path, "out.py", include=["w.pt"]) if form == "file" else build(agent, "out.py")
    assert result.check.problems == []
    assert "torch 2.6" in result.check.verdict()
    positions = some_positions(1000)
    expected = [ask(agent, position) for position in positions]
    assert len(set(expected)) > 2
    # CI names a Python that has the runner's torch.
    for python in filter(None, [sys.executable, os.environ.get("CONNECTX_TEST_OLD_TORCH")]):
        assert play_file(tmp_path / "out.py", positions, python=[python])[0] == expected


EXPORTS = """
    import connectx, numpy as np, torch
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(42, 32), torch.nn.Tanh(), torch.nn.Linear(32, 7))
    scores = connectx.export(net, torch.zeros(1, 42))
    def agent(obs, config):
        return np.where(obs["board"][:7], -9, scores(np.array([obs["board"]]))[0]).argmax()
"""


@pytest.mark.parametrize("form", ["file", "notebook"])
def test_an_exported_module_ships_without_torch(form, write, tmp_path):
    scope = {}
    exec(write("my.py", EXPORTS).read_text(), scope)
    source = "my.py" if form == "file" else write("nb.ipynb", notebook_of(EXPORTS))
    assert_ships_as_numpy(source, scope["agent"], tmp_path)


def test_a_notebook_says_that_it_trained_anew_and_keeps_its_checkpoint_to_itself(write, tmp_path):
    cells = [
        "from torch import save",
        "import torch\nnet = torch.nn.Linear(42, 7)\nsgd = torch.optim.SGD(net.parameters(), 9)",
        "(-net(torch.zeros(42))[5]).backward()\nsgd.step()",
        f"save(net.state_dict(), {str(write('other/w.pt', 'mine'))!r})",
        "def agent(obs, config):\n"
        "    return (net(torch.zeros(42)) - 99 * torch.tensor(obs['board'][:7])).argmax()",
    ]
    result = build(write("work/nb.ipynb", notebook_of(*cells)), "out.py")
    assert "trained anew, in cell 3" in str(result.parts())
    assert play_file(tmp_path / "out.py", some_positions(1))[0] == [5]
    assert (tmp_path / "other" / "w.pt").read_text() == "mine"


def scrambled(model, torch):
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return model


def test_a_bare_policy_behind_vec_normalize(torch, tmp_path):
    import gymnasium
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gymnasium.make(ENV)]))
    model = scrambled(PPO("MlpPolicy", env, n_steps=64, seed=0).learn(128), torch)

    def agent(obs, config):
        grid = env.normalize_obs(np.reshape(obs["board"], (1, 6, 7)))
        column = int(model.policy.predict(grid, deterministic=True)[0])
        return obs["board"].index(0) if obs["board"][column] else column

    assert_ships_as_numpy(agent, agent, tmp_path)
    assert evaluate(agent, "random", 1).replays[0].moves[0] == ask(agent, some_positions(1)[0])


def test_two_models_with_one_file_name_that_are_loaded_in_play(write, torch, tmp_path):
    import gymnasium
    from stable_baselines3 import DQN, PPO

    scrambled(PPO("MlpPolicy", gymnasium.make(ENV)), torch).save("first/model")
    scrambled(DQN("MlpPolicy", gymnasium.make(ENV), buffer_size=9), torch).save("second/model")
    source = """
        import numpy as np
        models = {}
        def agent(obs, config):
            from stable_baselines3 import DQN, PPO
            if not models:
                models.update({1: PPO.load("first/model.zip"), 2: DQN.load("second/model")})
            grid = np.reshape(obs["board"], (1, 6, 7))
            column, _ = models[obs["mark"]].predict(grid, deterministic=True)
            return obs["board"].index(0) if obs["board"][column] else int(column)
    """
    scope = {}
    exec(write("my.py", source).read_text(), scope)
    assert_ships_as_numpy("my.py", scope["agent"], tmp_path)


def test_a_policy_that_samples_passes_and_the_verdict_says_what_was_not_compared():
    import gymnasium
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make(ENV), seed=0)

    def agent(obs, config):
        column, _ = model.predict(np.reshape(obs.board, (1, 6, 7)))
        return obs.board.index(0) if obs.board[column] else int(column)

    def by_value(obs, config):
        return model.policy.predict_values(obs)

    result = build(agent, "out.py")
    assert (result.ok, result.compared, result.check.warnings) == (True, None, [])
    assert "the policy samples its moves" in result.check.verdict()
    with pytest.raises(InputError, match="`predict_values` of a Stable-Baselines3 model"):
        build(by_value, "out.py")


def test_a_traced_module_is_refused_by_name(torch):
    net = torch.jit.trace(torch.nn.Linear(42, 7), torch.zeros(42))
    with pytest.raises(InputError, match=r"`Linear` is traced or scripted"):
        build(lambda obs, config: net(torch.zeros(42)).argmax(), "out.py")


LAYERS = [
    "Conv2d(4, 6, (2, 3), 2, (1, 2), groups=2)",
    "Conv2d(4, 2, 2, padding='same', dilation=2, padding_mode='circular')",
    "Sequential(Flatten(2), Conv1d(4, 3, 4, padding=1), BatchNorm1d(3), PReLU(3))",
    "Sequential(MaxPool2d(3, 2, 1), AvgPool2d(2, padding=1), ZeroPad2d((1, 0, 2, 0)))",
    "Sequential(AdaptiveAvgPool2d((4, 3)), AdaptiveMaxPool2d(2), Softmax(1), LogSoftmax(dim=-1))",
    "Sequential(LayerNorm([6, 7]), GroupNorm(2, 4), Flatten(), Unflatten(1, (8, 21)))",
    "Sequential(ELU(0.5), SELU(), GELU(), GELU('tanh'), SiLU(), Mish(), LeakyReLU(0.2, True))",
    "Sequential(Hardswish(), Hardtanh(), ReLU6(), Softplus(), Sigmoid(), Tanh(), Dropout2d())",
    "Sequential(Flatten(2), TransformerEncoderLayer(42, 2, 16, batch_first=True))",
]
EXPRESSIONS = [
    "x.permute(0, 1, 3, 2).flatten(1, 2), x.flip([3]).transpose(2, 3).clamp(max=2)",
    "{'best': torch.cat([x, 2 - x / 3], dim=1).mean(dim=(2, 3)).max(1).values}",
    "torch.where(x > 0, x, torch.zeros_like(x)).sum(-1, keepdim=True).squeeze(-1)",
    "(x.long() * 0.5 + torch.arange(7)).masked_fill(x != 0, -1e9).chunk(2, 1)[1].std(1)",
    "x.repeat(1, 2, 1, 1)[:, ::3, 0] @ torch.ones(7, 2)",
    "torch.nn.functional.one_hot(x.abs().long().clamp(0, 3), 4).float().add_(1)",
]


def module_of(text, torch):
    class Expression(torch.nn.Module):
        def forward(self, x):
            return eval(text, {"torch": torch, "x": x})

    return eval(text, vars(torch.nn).copy()) if text in LAYERS else Expression()


@pytest.mark.filterwarnings("ignore:Using padding")
@pytest.mark.parametrize("text", LAYERS + EXPRESSIONS, ids=range(15))
def test_an_export_computes_what_torch_does(text, torch):
    module, x = module_of(text, torch), torch.randn(5, 4, 6, 7)
    module(x)  # This gives a normalisation some statistics.
    exported = export(module, np.zeros((1, 4, 6, 7)))
    assert module.training
    found, expected = exported(x.numpy()), module.eval()(x)
    found = torch.utils._pytree.tree_map(torch.tensor, found)
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)


def test_what_cannot_be_exported_is_refused_by_name(torch, monkeypatch):
    example = torch.zeros(1, 7)
    with pytest.raises(InputError, match=r"aten\.sort"):
        export(module_of("x.sort()[0]", torch), example)
    with pytest.raises(InputError, match="torch cannot export Expression"):
        export(module_of("x if x.sum() > 0 else -x", torch), example)
    with pytest.raises(ValueError, match="takes the shape"):
        export(torch.nn.Tanh(), example)(np.zeros((1, 8)))
    monkeypatch.setitem(OPERATIONS, "tanh", np.sin)
    with pytest.raises(InputError, match="where torch gives"):
        export(torch.nn.Tanh(), example)
