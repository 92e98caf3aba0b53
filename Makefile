PYTHON ?= python3

.PHONY: demo test lint docs notebooks benchmark

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py demo.png

# The workers fill the cores, so threads in BLAS and in the compiler would only add work.
test: export OPENBLAS_NUM_THREADS = 1
test: export XLA_FLAGS += --xla_cpu_parallel_codegen_split_count=1
test: .venv-test/ready
	.venv-test/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

docs: .venv-test/ready
	.venv-test/bin/mkdocs build --strict

notebooks: .venv-test/ready
	.venv-test/bin/jupyter execute --inplace --NbClientApp.log_level=WARN notebooks/*.ipynb

benchmark: .venv-benchmark/ready
	.venv-benchmark/bin/python -m benchmarks.speed

EXTRAS_test = [test,lint,docs]
EXTRAS_benchmark = [benchmark]

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@
