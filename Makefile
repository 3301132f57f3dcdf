# Each target makes its own virtual environment, and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slurm test-oldest docs notebooks benchmark package

demo: $(VENV)/installed-tutorials
	$(BIN)/python tutorials/demo.py

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

# `make test` skips these. They need root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: $(VENV)/installed-dev
	scripts/with_slurm.sh $(BIN)/pytest -q tests/ax/minimize/test_slurm.py

# The lower bounds of pyproject.toml. SQLAlchemy 1.4 lacks the PostgreSQL driver of the tests, and
# Alembic 1.18, which Optuna's databases need, cannot be imported with it.
OLDEST ?= .venv-oldest
TESTS ?= -n 2 --ignore tests/benchmarks --ignore tests/ax/storage/test_postgres.py
test-oldest: $(OLDEST)/installed-oldest
	$(OLDEST)/bin/pytest -q $(TESTS)

$(OLDEST)/installed-oldest: pyproject.toml
	mkdir -p $(OLDEST)
	sed -nE 's/.*"([A-Za-z-]+)>=([0-9.]+).*/\1==\2/p' $< | grep -v setuptools >$(OLDEST)/bounds.txt
	echo 'alembic<1.18' >>$(OLDEST)/bounds.txt
	PYTHON=$(PYTHON) scripts/make_venv.sh $(OLDEST) $(OLDEST)/bounds.txt
	$(OLDEST)/bin/pip install -q -c $(OLDEST)/bounds.txt -e ".[test]"
	touch $@

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs site

# A reduced budget, to check that they run. Without SMOKE_TEST, add --inplace to renew the outputs.
notebooks: $(VENV)/installed-dev
	SMOKE_TEST=1 PATH="$(abspath $(BIN)):$$PATH" jupyter-execute tutorials/*.ipynb

STUDIES ?= all
benchmark: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks $(STUDIES)

package: $(VENV)/installed-dev
	$(BIN)/python -m build
	PYTHON=$(PYTHON) scripts/check_install.sh

$(VENV)/installed-%: pyproject.toml constraints.txt
	PYTHON=$(PYTHON) scripts/make_venv.sh $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e ".[$*]"
	touch $@
