# Each target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
MFERGM = $(BIN)/mfergm
TABLES = table1 table2 table3 table4 table5 table6 table7 table8 table9
STUDIES = $(TABLES) start-sensitivity

.PHONY: examples run test test-quick lint wheel test-lowest bench paper $(STUDIES)
.NOTPARALLEL:  # each study already uses every core

run: $(VENV)/.run
	@$(MFERGM) run configs/table1.yaml --sizes 50,100

# Tests start many processes, and without bytecode each would compile its libraries again.
test test-quick test-lowest: export PYTHONDONTWRITEBYTECODE =

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

# For everyday use: it leaves out the tests that take over a second.
test-quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" bash .ci/check-wheel

# The tests again, with every dependency at the lower bound that pyproject.toml states.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p; s/^cluster.*"\(.*\)>=\(.*\)".*/\1==\2/p' \
		pyproject.toml > $(VENV)-lowest/bounds.txt
	$(VENV)-lowest/bin/pip install -q --no-compile -c $(VENV)-lowest/bounds.txt -e ".[dev,cluster]"
	$(VENV)-lowest/bin/pytest -q -n 2 --dist loadfile

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py

# The studies share one pool of workers, and results that are already stored are kept.
paper: $(VENV)/.run
	@$(MFERGM) simulate $(STUDIES:%=configs/%.yaml)
	@$(MFERGM) estimate $(STUDIES:%=configs/%.yaml)
	@$(BIN)/python benchmarks/overview.py
	@$(BIN)/python benchmarks/agreement.py

$(STUDIES): $(VENV)/.run
	@$(MFERGM) run configs/$@.yaml
	@$(BIN)/python benchmarks/overview.py $@

examples: $(VENV)/.run
	@for name in omitted-clustering power heterogeneity sparse; do \
		$(MFERGM) run configs/$$name.yaml --output results/$$name/table.md && \
		$(MFERGM) table configs/$$name.yaml --output results/$$name/table.csv || exit 1; \
	done
	@$(MFERGM) run configs/clustered.yaml
	@for form in md csv; do \
		$(MFERGM) table configs/clustered.yaml --statistics bias,sd,rmse,coverage \
			--output results/clustered/table.$$form || exit 1; \
	done
	@$(MFERGM) plot configs/power.yaml --format png --kind power
	@$(MFERGM) plot configs/heterogeneity.yaml --format png --kind curves --x generator.sigma \
		--statistics rejection --terms "gwesp(0.25)"
	@$(MFERGM) plot configs/sparse.yaml --format png --kind curves --x n --statistics rmse,coverage
	@$(MFERGM) plot configs/clustered.yaml --format png --kind curves --x n --statistics rmse,coverage

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check --no-compile -e ".[dev,cluster]"
	@touch $(VENV)/.run $@

$(VENV)/.bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e ".[bench]"
	@touch $(VENV)/.run $@
