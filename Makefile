PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: run setup test check manual pictures test-slow test-install test-slurm

run: setup
	@$(BIN)/palmrt run --cores $(CORES)

setup: .venv/ready

# Without bytecode, each of Snakemake's processes starts several times more slowly.
.venv/ready: pyproject.toml envs/constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "palmrt needs Python 3.11 or newer: make PYTHON=python3.12")'
	@echo "Installing palmrt in .venv, once. That takes a minute or two."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --compile --constraint envs/constraints.txt --editable '.[slurm]'
	@$(BIN)/python -m compileall -q src
	@touch $@

.venv/ready-to-develop: .venv/ready
	$(BIN)/python -m pip install --quiet --compile --constraint envs/constraints.txt --editable '.[slurm,dev]'
	touch $@

test: .venv/ready-to-develop
	$(BIN)/palmrt compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadgroup

test-slow: .venv/ready-to-develop
	$(BIN)/pytest -m slow --numprocesses auto --maxprocesses 8 --dist loadgroup

manual: .venv/ready-to-develop
	$(BIN)/python docs/gather_pages.py
	$(BIN)/zensical build --strict --clean

pictures: .venv/ready-to-develop run
	$(BIN)/python docs/pictures.py

check: .venv/ready-to-develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

test-install: .venv/ready-to-develop
	$(BIN)/pytest -m install --numprocesses 2

# Needs root, and Debian's munge, slurmctld, slurmd and slurm-client.
test-slurm: .venv/ready-to-develop
	tests/with_slurm.sh $(BIN)/pytest -m slurm
