PYTHON ?= python3
AGENT ?= champion
BIN := .venv/bin

.PHONY: submission test lint

submission: .venv/installed
	$(BIN)/connectx build "$(AGENT)"

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2

# mypy does not follow setuptools' mapping of folders to packages, so it is given links.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/connectx
	ln -sfn ../../../agents ../../../tools build/typing/connectx/
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml --strict -p connectx
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml --strict ../../submission/my_agent.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/installed
