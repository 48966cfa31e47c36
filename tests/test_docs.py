"""All that the README and docs/ tell people to run."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import connectx
from support import ROOT, run_notebook, run_process

pytestmark = pytest.mark.slow
EXAMPLES = ROOT / "docs" / "examples"
METHODS = sorted(
    {path.stem for path in EXAMPLES.glob("*.py")} - {"game", "teach_network", "train_ppo"}
)


def test_there_are_examples():
    assert len(METHODS) >= 7


def win_rate(tmp_path, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert "Invalid Plays by Agent 1: 0" in done.stdout
    return float(re.search(r"Agent 1 Win Percentage: (\S+)", done.stdout)[1]), done.stdout


@pytest.mark.parametrize("name", METHODS)
def test_each_example_beats_random_play(name, tmp_path):
    assert win_rate(tmp_path, EXAMPLES / f"{name}.py")[0] >= 0.8


def test_the_reinforcement_example_trains_builds_and_checks(tmp_path):
    rate, out = win_rate(tmp_path, EXAMPLES / "train_ppo.py", "60000")
    assert rate > 0.8
    assert "ppo.py: passed" in out


def test_the_taught_network_trains_and_builds_without_torch(tmp_path):
    rate, out = win_rate(tmp_path, EXAMPLES / "teach_network.py", "8000")
    assert rate > 0.8
    assert "taught.py: passed" in out
    assert "exported/graph.py" in (tmp_path / "taught.py").read_text()


def test_the_readme(tmp_path):
    text = (ROOT / "README.md").read_text()
    shutil.copytree(ROOT / "submission", tmp_path / "submission")
    commands = re.findall(r"^connectx (.*)", text, re.MULTILINE)
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(commands) >= 4
    assert blocks
    for command in commands:
        result = run_process(*shlex.split(command, comments=True), cwd=tmp_path)
        assert result.code == 0, (command, result.out, result.err)
    for block in blocks:
        subprocess.run([sys.executable, "-c", block], cwd=tmp_path, check=True)


def test_the_reference_has_every_public_name_and_prints_what_it_says(tmp_path):
    text = (ROOT / "docs" / "reference.md").read_text()
    headings = re.findall(r"^## (\w+)$", text, re.MULTILINE)
    assert set(headings) == set(connectx.__all__) - {"__version__"}
    script = tmp_path / "reference.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout == "".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL))


def test_every_link_within_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in headings]
                assert anchor in anchors, (page.name, file, anchor)


def test_the_tutorial_is_saved_with_outputs_that_github_can_show():
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text())["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in code)
    outputs = [output for cell in code for output in cell["outputs"]]
    assert len(outputs) >= 6
    assert "error" not in {output["output_type"] for output in outputs}
    assert "<iframe" not in json.dumps(outputs)  # GitHub drops them.


def test_the_example_of_export(tmp_path):
    (block,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "notebooks.md").read_text(), re.S
    )
    (tmp_path / "example.py").write_text(block)
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
    assert "exported/graph.py" in (tmp_path / "submission.py").read_text()


def test_the_tutorial_in_a_real_kernel_and_browser(tmp_path, browse):
    outputs = run_notebook(ROOT / "docs" / "tutorial.ipynb", tmp_path)
    shown = [
        output["data"]["text/html"] for output in outputs if "text/html" in output.get("data", {})
    ]
    printed = "".join(output.get("text", "") for output in outputs)
    before, after = map(int, re.search(r"from (\d+)% to (\d+)%", printed).groups())
    assert after > before + 30
    assert any("<progress" in html for html in shown)
    assert "plays as its source does" in shown[-2]
    assert "passed under Kaggle" in shown[-1]

    (tmp_path / "outputs.html").write_text("<meta charset=utf-8>" + "".join(shown))
    page = browse(tmp_path / "outputs.html", width=1000)
    summary, game = page.frames[1:]
    opened_at = summary.inner_text(".ply")
    assert "a mistake" in summary.inner_text(".comment")
    game.click(".forward")
    assert game.inner_text(".ply") == "Before move 2"
    assert summary.inner_text(".ply") == opened_at
