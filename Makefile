PYTHON ?= python3
BIN := .venv/bin
# Installs Debian packages when that needs no password; otherwise it says what to install.
APT := sh .ci/apt-install

.PHONY: demo docs test test-slow lint

demo: .venv/.core
	@command -v ngspice >/dev/null || $(APT) ngspice || true
	$(BIN)/nagumo demo

test: MARKS := not slow
test-slow: MARKS := slow
# A file's quick tests share fixtures, so they stay together. The slow ones are spread singly.
test: SPREAD := loadfile
test-slow: SPREAD := worksteal
test test-slow: .venv/.dev
	@$(APT) $$(cat .ci/debian-packages) || echo "Tests that need those programs will be skipped."
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist $(SPREAD) -m "$(MARKS)" -q -rs

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every page is read afresh, or a link to a heading that has since gone would pass.
docs: .venv/.docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs build/docs
	@echo "Open build/docs/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { $(APT) python3-venv && $(PYTHON) -m venv .venv; }

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/.core

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.core .venv/.docs
