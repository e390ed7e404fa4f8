# Build from the repository's root: docker build -f docker/Dockerfile -t stve .
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/stve
COPY pyproject.toml README.md constraints.txt /source/
COPY stve /source/stve
COPY flows /source/flows
COPY deployments /source/deployments
RUN /opt/stve/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[dask,postgres]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/stve /opt/stve
RUN useradd --uid 1000 --user-group --no-create-home stve \
    && install -d -o stve -g stve /workspace /artifacts
# Caches go under /tmp, so that the image runs under any user ID.
ENV PATH=/opt/stve/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /workspace
CMD ["stve", "--help"]
