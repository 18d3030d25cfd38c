ARG CPU_BASELINE=x86-64-v3

FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY requirements.lock ./
RUN python -m venv /opt/pricer && /opt/pricer/bin/pip install -r requirements.lock
COPY requirements-dev.lock pyproject.toml README.md ./
COPY app app
COPY engines engines
COPY schemas schemas
# The cluster profile builds with PACKAGE=".[dask]"; the larger lock pins that extra.
ARG PACKAGE=.
RUN /opt/pricer/bin/pip install --constraint requirements-dev.lock "$PACKAGE"
# The kernels suit every CPU of this level. Any other compiles its own at its first start.
ARG CPU_BASELINE
ENV PRICER_CPU_BASELINE=$CPU_BASELINE
RUN NUMBA_CACHE_DIR=/opt/pricer/share/lattice-pricer /opt/pricer/bin/lattice-pricer compile

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-log-init pricer && install -d -o pricer /var/cache/pricer
COPY --from=build /opt/pricer /opt/pricer
ARG CPU_BASELINE
ENV PATH=/opt/pricer/bin:$PATH NUMBA_CACHE_DIR=/var/cache/pricer PRICER_CPU_BASELINE=$CPU_BASELINE
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["lattice-pricer", "serve", "--host", "0.0.0.0", "--port", "8000"]
