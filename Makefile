PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run dev test test-slow lint docs bench load referee published

run: $(VENV)/.runtime
	@echo "Open http://localhost:8501, or the port that Streamlit names below."
	$(BIN)/python -m streamlit run streamlit_app.py --server.address 127.0.0.1

# The same, but it notices edits to the code.
dev: $(VENV)/.runtime
	$(BIN)/python -m streamlit run streamlit_app.py --server.address 127.0.0.1 --server.fileWatcherType auto

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --quiet engine pages
	$(BIN)/lint-imports --no-cache

# A warning, such as a link that leads nowhere, fails the build.
docs: $(VENV)/.dev
	rm -rf docs/api site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . site
	@echo "Open site/docs/index.html"

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.kernel
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.tools
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.latency

referee: $(VENV)/.dev
	$(BIN)/python -m benchmarks.referee
	$(BIN)/python -m benchmarks.checking

published: $(VENV)/.dev
	$(BIN)/python -m benchmarks.published

load: $(VENV)/.dev
	$(BIN)/python -m benchmarks.load
	$(BIN)/python -m benchmarks.one_link
	$(BIN)/python -m benchmarks.one_visitor
	$(BIN)/python -m benchmarks.peaks

$(VENV)/.runtime: requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fputlab needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -r requirements.txt
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime pyproject.toml
	$(BIN)/python -m pip install -e ".[dev]"
	@touch $@
