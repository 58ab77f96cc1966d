# docker build -t perfora .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/case" perfora mpirun -n 2 perfora run case.yaml

# Any Debian or Ubuntu on x86-64 whose python3 is 3.12 or newer.
ARG BASE=debian:13-slim
FROM ${BASE}

# The compiler stays, because DOLFINx compiles its forms when it runs.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1 libegl1 libgl1-mesa-dri \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*

# HOME is /tmp so that a --user whom the image does not know has one too.
ENV PATH=/opt/perfora/bin:$PATH \
    HOME=/tmp \
    XDG_CACHE_HOME=/var/cache/perfora \
    NUMBA_CACHE_DIR=/var/cache/perfora/numba

COPY . /usr/src/perfora
RUN python3 -m venv /opt/perfora \
    && pip install --no-cache-dir --constraint /usr/src/perfora/constraints.txt /usr/src/perfora

RUN python /usr/src/perfora/scripts/warm_caches.py 2 3 \
    && chmod -R a+rwX /var/cache/perfora \
    && useradd --uid 10001 --home-dir /tmp --no-create-home perfora \
    && install -d -m 1777 /case

USER 10001
WORKDIR /case
CMD ["perfora", "--help"]
