PYTHON ?= python3

.PHONY: demo test lint docs benchmark

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py demo.png

test: .venv-test/ready
	.venv-test/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

benchmark: .venv-benchmark/ready
	.venv-benchmark/bin/python -m benchmarks.speed

EXTRAS_test = [test,lint,docs]
EXTRAS_benchmark = [benchmark]

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@
