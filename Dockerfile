FROM python:3.11.14-slim-bookworm AS base

# numba keys its cache by the processor, so code for the build machine's would be compiled again
# on any other. It also passes over a cache that it cannot write to, so the cache lies apart from
# the read-only installation.
ENV PATH=/opt/fdi/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/fdi \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1


FROM base AS build

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY fdi_engine fdi_engine
COPY plant_simulators plant_simulators
COPY service service
# Optional dependencies of pyproject.toml, with commas between them.
ARG EXTRAS=""
RUN --mount=type=cache,target=/root/.cache/pip \
    python -m venv /opt/fdi \
    && pip install --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"

# Away from the sources: the cache is valid only for the paths that it was compiled from.
WORKDIR /rehearsal
COPY deploy/precompile.py deploy/
COPY tests/engine/rig.py tests/engine/
COPY tests/engine/conformance tests/engine/conformance
RUN python -m deploy.precompile


FROM base

RUN groupadd --gid 10001 fdi \
    && useradd --uid 10001 --gid fdi --no-log-init --home-dir /var/lib/fdi fdi \
    && install -d -o fdi -g fdi /var/lib/fdi /var/lib/fdi/monitors /var/cache/fdi
COPY --from=build /opt/fdi /opt/fdi
COPY --from=build --chown=10001:10001 /var/cache/fdi /var/cache/fdi

ENV FDI_HOST=0.0.0.0 \
    FDI_PORT=8000 \
    FDI_DATA=/var/lib/fdi/data \
    FDI_MONITORS=/var/lib/fdi/monitors
USER 10001:10001
WORKDIR /var/lib/fdi
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m \
    CMD ["python", "-c", "import http.client, os; link = http.client.HTTPConnection('127.0.0.1', int(os.environ['FDI_PORT'])); link.request('GET', '/readyz'); raise SystemExit(link.getresponse().status != 200)"]
ENTRYPOINT ["fdi"]
CMD ["serve"]
