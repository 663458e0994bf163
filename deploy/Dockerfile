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
RUN useradd --uid 10001 --no-create-home ullage && install -d -o ullage /network
# All that is written at run time, such as compiled code, goes under /tmp, so the rest can be read-only.
ENV PATH=/opt/ullage/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    OPENBLAS_NUM_THREADS=1 \
    OMP_NUM_THREADS=1
USER 10001
WORKDIR /tmp
ENTRYPOINT ["ullage"]
CMD ["--help"]
