PY := .venv/bin/python

.PHONY: test test-slow lint docs bench env

test: env
	$(PY) -m pytest -q -n 2 -m "not slow" $(ARGS)

test-slow: env
	$(PY) -m pytest -q -n 2 -m slow $(ARGS)

lint: env
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) .venv/bin/lint-imports --no-cache
	$(PY) -m mypy

docs: env
	$(PY) scripts/make_reference.py
	$(PY) scripts/build_site.py

bench: env
	$(PY) -m benchmarks $(ARGS)

env:
	@scripts/setup dev >/dev/null
