# One image for every service. Build from the repository's root: docker build -f deploy/Dockerfile -t ullage .
FROM python:3.12-slim AS build
RUN python -m venv /opt/ullage
WORKDIR /source
COPY . .
RUN /opt/ullage/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
# osmium needs it, to read maps.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/ullage /opt/ullage
RUN useradd --uid 10001 --no-create-home ullage && install -d -o ullage /network && install -d -o ullage -m 700 /data
# Compiled code is cached by the CPU's name and its source's time. Neither may differ where the image runs.
ENV PATH=/opt/ullage/bin:$PATH \
    HOME=/tmp \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1 \
    OMP_NUM_THREADS=1
RUN find /opt/ullage/lib -path '*/ullage*' -name '*.py' -exec touch -d 2026-01-01T00:00:00Z {} + \
    && python -m compileall -q /opt/ullage/lib/python*/site-packages/ullage* \
    && NUMBA_CACHE_DIR=/opt/ullage/compiled ullage warm \
    && chmod -R a+rX /opt/ullage/compiled \
    && rm -rf /tmp/.cache /tmp/.config
# numba uses only a cache that it can write to. All that is written goes under /tmp, so the rest can be read-only.
ENV NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /tmp
ENTRYPOINT ["sh", "-c", "mkdir -p $NUMBA_CACHE_DIR && cp -r /opt/ullage/compiled/. $NUMBA_CACHE_DIR && exec ullage \"$@\"", "ullage"]
CMD ["--help"]
