PYTHON ?= python3
AGENT ?= champion
BIN := .venv/bin

.PHONY: submission test test-slow lint tutorial

submission: .venv/installed-upload
	$(BIN)/connectx build "$(AGENT)"

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2

test-slow: .venv/installed-dev .venv/installed-networks
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p connectx
	$(BIN)/mypy submission/my_agent.py docs/examples/*.py

tutorial: .venv/installed-dev
	$(BIN)/python .ci/save_tutorial.py

.PRECIOUS: .venv/installed-%
.venv/installed-%: pyproject.toml
	$(PYTHON) tools/install.py $*
	touch $@
