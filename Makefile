PYTHON ?= python3

.PHONY: demo quick test test-newest lint docs pictures notebooks benchmark validate

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py demo.png

# The workers fill the cores, so threads in BLAS and in the compiler would only add work.
quick test test-newest: export OPENBLAS_NUM_THREADS = 1
quick test test-newest: export XLA_FLAGS += --xla_cpu_parallel_codegen_split_count=1
PYTEST = -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test: .venv-test/ready
	.venv-test/bin/python $(PYTEST)

# The papers' values, and a file for each layer.
QUICK = rr/test_fit rss/test_published rss/test_fit lstats/test_published lstats/test_fit \
	mixture/test_classification engine/test_new_design montecarlo/test_sweep design/test_surveys \
	inputs/test_labels files/test_read_table results/test_display cli/test_flag_names \
	numerics/test_poisson_binomial test_public_api

quick: .venv-test/ready
	.venv-test/bin/python $(PYTEST) $(QUICK:%=tests/%.py)

# The newest Python gets the newest JAX. Without the docs' tools, the notebooks and site are skipped.
.venv-newest/ready: PYTHON = $(shell .ci/newest-python)
test-newest: .venv-newest/ready
	.venv-newest/bin/python -c "import jax, sys; print('jax', jax.__version__, 'on', sys.version)"
	.venv-newest/bin/python $(PYTEST) $(TESTS)

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

docs: .venv-test/ready
	.venv-test/bin/mkdocs build --strict

pictures: .venv-test/ready
	.venv-test/bin/python -m tests.pages

notebooks: .venv-test/ready
	.venv-test/bin/jupyter execute --inplace --NbClientApp.log_level=WARN notebooks/*.ipynb

benchmark: .venv-benchmark/ready
	.venv-benchmark/bin/python -m benchmarks.speed

validate: .venv-benchmark/ready
	.venv-benchmark/bin/python -m benchmarks.validate --write

EXTRAS_test = [test,lint,docs]
EXTRAS_newest = [test]
EXTRAS_benchmark = [benchmark]

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@
