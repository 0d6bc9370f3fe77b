PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench vsix

demo: .venv/installed
	$(BIN)/minilang check samples
	$(BIN)/minilang run samples/raster.mlg

test: .venv/installed-dev
	$(BIN)/pytest -q -n 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p minilang -p lsp
	$(BIN)/lint-imports

bench: .venv/installed-dev
	test -x .peers/usr/bin/rs274 || benchmarks/unpack-rs274 .peers || echo "going on without rs274"
	$(BIN)/python -m benchmarks

vsix:
	mkdir -p dist
	cd lsp/vscode && npm install --no-audit --no-fund && npm test && npm run package

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/installed
