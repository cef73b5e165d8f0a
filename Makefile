PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
SYSTEM_TESTS := docker or install or mosquitto or gnuradio or tunnel or browser

.PHONY: demo test test-system lint image compose benchmark

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Twinhop needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

out/sent.bin:
	mkdir -p out
	head -c 2000000 /dev/urandom > $@

demo: $(READY) out/sent.bin
	$(BIN)/twinhop run --stages 3 --send out/sent.bin --receive out/demo/received.bin --jam relay2a:40 --out out/demo
	cmp out/sent.bin out/demo/received.bin
	@echo "The file arrived byte for byte. Open out/demo/report.html."

test: $(READY)
	$(BIN)/pytest --numprocesses 2 -m 'not ($(SYSTEM_TESTS))'

test-system: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m '$(SYSTEM_TESTS)'

lint: $(READY)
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

benchmark: $(READY)
	$(BIN)/python -m benchmarks
