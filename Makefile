# Each target sets up what it needs in .venv. Pass further arguments as ARGS="...".
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --disable-pip-version-check --quiet
COMPARE = $(BIN)/shipwind compare $(ARGS)
TASKS ?= berth maze traffic imperfect berth-hard
AMONG_VESSELS = baseline baseline-radar vo mpc cbf hold-course ppo@all ppo-shielded@all

.PHONY: compare test test-lowest lint docs benchmark clients
.PHONY: results results-suite results-traffic results-wind results-safety

compare: $(VENV)/.base
	$(COMPARE)

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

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

results: results-wind results-suite results-traffic results-safety

# The runs behind docs/results-suite.md. TASKS=maze runs one task.
results-suite: $(VENV)/.base
	$(COMPARE) --task $(TASKS) --episodes 1000 --policies baseline no-tube margin mpc cbf vo \
		reactive hold-course ppo@all ppo-shielded@all
	$(COMPARE) --task $(TASKS) --episodes 200 --policies baseline baseline-refined baseline-sensing \
		baseline-radar ppo ppo+shield ppo+cbf wind/ppo wind/sac wind/ppo-lagrangian
	$(COMPARE) --task $(TASKS) --episodes 1000 --policies baseline --wind adversarial

# The runs behind docs/results-traffic.md. DNV, CHART and AIS name outside data, if you have it.
results-traffic: $(VENV)/.base
	$(COMPARE) --task traffic --episodes 1000 --policies baseline --wind adversarial --stray adversarial
	$(COMPARE) --scenario imazu --episodes 1 --policies $(AMONG_VESSELS)
	$(if $(DNV),$(COMPARE) --scenario "$(DNV)" --episodes 1 --policies $(AMONG_VESSELS))
	$(if $(AIS),$(COMPARE) --scenario "$(CHART)" --traffic "$(AIS)" --episodes 100 --policies baseline)

# The runs behind docs/results.md.
results-wind: $(VENV)/.base
	$(COMPARE) --episodes 1000 --wind gusty adversarial --policies baseline \
		baseline-refined baseline-sensing no-tube margin mpc cbf vo reactive hold-course \
		ppo@all sac@all ppo-lagrangian@all ppo-shielded@all ppo+shield ppo+cbf
	$(COMPARE) --episodes 1000 --wind adversarial \
		--policies random+shield full-throttle+shield steer-at-the-rocks+shield
	$(COMPARE) --episodes 300 --wind gusty adversarial --wind-scale 0.5 1 1.25 1.5 2 3 \
		--policies baseline no-tube ppo ppo-shielded
	$(COMPARE) --episodes 300 --density 0.05 0.15 0.25 0.35 \
		--policies baseline baseline-sensing no-tube ppo ppo-shielded
	$(COMPARE) --episodes 200 --wind adversarial --policies full-throttle+shield \
		full-throttle+cbf steer-at-the-rocks+shield steer-at-the-rocks+cbf
	$(COMPARE) --episodes 100 --wind gusty adversarial --wind-scale 1.25 1.5 2 \
		--policies baseline margin mpc cbf ppo+shield ppo+cbf
	$(COMPARE) --episodes 100 --wind adversarial --density 0.05 0.35 \
		--policies baseline margin mpc cbf reactive
	$(BIN)/python -m benchmarks.rivals channels
	$(BIN)/python -m benchmarks.rivals cost

# The long checks of the baseline and the shield.
results-safety: $(VENV)/.base
	$(BIN)/python -m benchmarks.fleet
	$(BIN)/python -m benchmarks.guarantee
	$(BIN)/python -m benchmarks.safety.shield
	$(BIN)/python -m benchmarks.safety.imperfect episodes
	$(BIN)/python -m benchmarks.safety.imperfect tubes
	$(BIN)/python -m benchmarks.safety.no_harm
	$(BIN)/python -m benchmarks.safety.no_harm --task imperfect
	$(BIN)/python -m benchmarks.safety.no_harm_in_traffic --episodes 40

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
