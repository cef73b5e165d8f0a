PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
CHECKERS := .venv/installed-dev
SYSTEM_TESTS := docker or install or mosquitto or gnuradio or tunnel or browser or privileged
QUICK_TESTS := not (slow or release or $(SYSTEM_TESTS))
LOWEST := .venv-lowest

.PHONY: demo watch test test-slow test-system test-release lint image compose benchmark

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Twinhop needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(CHECKERS): $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

out/sent.bin:
	mkdir -p out
	head -c 2000000 /dev/urandom > $@

demo: $(READY) out/sent.bin
	$(BIN)/twinhop run --stages 3 --send out/sent.bin --receive out/demo/received.bin --jam relay2a:40 --out out/demo
	cmp out/sent.bin out/demo/received.bin
	@echo "The file arrived byte for byte. Open out/demo/report.html."

watch: $(READY)
	$(BIN)/twinhop run examples/watch.toml --watch --out out/watch

test: $(CHECKERS)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m '$(QUICK_TESTS)'

test-slow: $(CHECKERS)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'slow and not (release or $(SYSTEM_TESTS))'

test-system: $(CHECKERS)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m '($(SYSTEM_TESTS)) and not release'

$(LOWEST)/installed: pyproject.toml tools/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dask,pandas,test]' \
		hypothesis ipykernel nbclient psutil pytest-timeout pytest-xdist
	touch $@

test-release: $(CHECKERS) $(LOWEST)/installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m release
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal --ignore tests/system -m '$(QUICK_TESTS)'

lint: $(CHECKERS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

image:
	docker/build-image

compose: $(READY) image out/sent.bin
	$(BIN)/twinhop compose --stages 3 --send out/sent.bin --receive out/compose/received.bin --out out/compose \
		--output out/docker-compose.yml
	docker/up out/docker-compose.yml
	cmp out/sent.bin out/compose/received.bin

benchmark: $(CHECKERS)
	$(BIN)/python -m benchmarks
