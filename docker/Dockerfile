# One image for the broker, the orchestrator, the channel and every radio.
# BASE is any Debian-like image whose python3 is 3.11 or later and has venv.
ARG BASE=python:3.11-slim-bookworm
FROM ${BASE}

RUN apt-get update \
    && apt-get install -y --no-install-recommends mosquitto \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home twinhop \
    && install -d -o twinhop /run/twinhop /var/cache/twinhop

ENV PATH=/opt/twinhop/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    TWINHOP_CACHE=/var/cache/twinhop \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    LANG=C.UTF-8

# The dependencies get a layer of their own, so that a change to the source rebuilds in seconds.
COPY pyproject.toml constraints.txt /src/
RUN python3 -m venv /opt/twinhop \
    && python -c "import tomllib; print(*tomllib.load(open('/src/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > /src/requirements.txt \
    && pip install --no-cache-dir -c /src/constraints.txt -r /src/requirements.txt

COPY . /src
RUN pip install --no-cache-dir --no-deps /src && rm -rf /src

USER 10001
WORKDIR /home/twinhop

# Compile the kernels now: both efforts, and both primes (gamma = 1/7 needs F11). On another kind of CPU
# they compile again at the first start. The orchestrator runs under the host's user, hence the chmod.
RUN for effort in fast best; do for gamma in 1 0.142857; do \
        twinhop run --in-process --block 256 --snr-db 40 --messages 1 --effort $effort --gamma $gamma > /dev/null || exit 1; \
    done; done \
    && chmod -R a+rwX /var/cache/twinhop

CMD ["twinhop", "run"]
