# Each target sets up what it needs in .venv. Pass further arguments as ARGS="...".
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --disable-pip-version-check --quiet
RUNS ?= all

.PHONY: compare test test-lowest lint docs benchmark clients results results-safety

compare: $(VENV)/.base
	$(BIN)/shipwind compare $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

# The same tests on the lowest version of each library that pyproject.toml allows.
test-lowest:
	$(MAKE) test VENV=.venv-lowest CONSTRAINTS=.venv-lowest/lowest.txt

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The manual and the API reference, as site/index.html. A broken link fails it.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build $(ARGS)

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks $(ARGS)

# Short trainings with other RL libraries, which get a venv of their own.
clients:
	$(MAKE) VENV=.venv-clients .venv-clients/.clients
	.venv-clients/bin/python -m benchmarks.clients $(ARGS)

# Measures the published runs again, and writes their tables. RUNS="suite imazu" names some.
# DNV, CHART and AIS name outside data, without which its runs stay as they are.
results: $(VENV)/.base
	$(BIN)/python -m benchmarks.publish $(RUNS)
	$(if $(filter all imazu,$(RUNS)),$(BIN)/python -m benchmarks.imazu --out docs/images/imazu-sailed.png)

# The long checks of the baseline and the shield.
results-safety: $(VENV)/.base
	$(BIN)/python -m benchmarks.fleet
	$(BIN)/python -m benchmarks.guarantee
	$(BIN)/python -m benchmarks.safety.shield
	$(BIN)/python -m benchmarks.safety.combinations episodes
	$(BIN)/python -m benchmarks.safety.combinations tubes
	$(BIN)/python -m benchmarks.safety.combinations straight
	$(BIN)/python -m benchmarks.safety.imperfect episodes
	$(BIN)/python -m benchmarks.safety.imperfect tubes
	$(BIN)/python -m benchmarks.safety.no_harm
	$(BIN)/python -m benchmarks.safety.no_harm --task imperfect
	$(BIN)/python -m benchmarks.safety.no_harm_in_traffic --episodes 40
	$(BIN)/python -m benchmarks.rivals channels

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"ShipWind needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.base: pyproject.toml | $(VENV)/.created
	$(INSTALL) --editable .
	@touch $@

$(VENV)/lowest.txt: pyproject.toml constraints.txt | $(VENV)/.created
	$(BIN)/python tests/lowest_versions.py > $@

$(VENV)/.dev: pyproject.toml $(CONSTRAINTS) | $(VENV)/.created
	$(INSTALL) --constraint $(CONSTRAINTS) --editable ".[dev]"
	@touch $@ $(VENV)/.base

$(VENV)/.docs: pyproject.toml | $(VENV)/.created
	$(INSTALL) --editable ".[docs]"
	@touch $@ $(VENV)/.base

$(VENV)/.benchmark: $(VENV)/.base
	$(INSTALL) "highway-env>=1.12"
	@touch $@

$(VENV)/.clients: pyproject.toml constraints.txt | $(VENV)/.created
	$(INSTALL) --constraint constraints.txt --editable ".[train]" \
		"torchrl==0.15.*" "tianshou==2.1.*" sb3-contrib
	@touch $@
