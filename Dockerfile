ARG BASE_IMAGE=python:3.11.15-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_CONSTRAINT=/src/constraints.txt PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src

# All downloads happen in this layer, so a change to the code alone fetches no package again.
COPY pyproject.toml constraints.txt ./
RUN python -c "import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)['project']['dependencies'], sep='\n')" \
        < pyproject.toml > requirements.txt \
    && python -m venv /opt/tools \
    && python -m venv --without-pip /opt/venv \
    && /opt/tools/bin/pip install --constraint constraints.txt hatchling \
    && /opt/tools/bin/pip --python /opt/venv install --compile --requirement requirements.txt

COPY README.md LICENSE ./
COPY scheduler scheduler
RUN /opt/tools/bin/hatchling build --target wheel \
    && /opt/tools/bin/pip --python /opt/venv install --compile --no-index dist/*.whl


FROM ${BASE_IMAGE}
# The base ships its standard library uncompiled, and each solve starts a Python that cannot cache it.
RUN python -c "import compileall, sysconfig; compileall.compile_dir(sysconfig.get_path('stdlib'), quiet=2)" \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin \
        --home-dir /var/lib/microgrid-scheduler microgrid \
    && install --directory --owner microgrid --group microgrid /var/lib/microgrid-scheduler
COPY --from=build /opt/venv /opt/venv

# A published port reaches only 0.0.0.0, where `serve` insists on SCHEDULER_HTTP__TOKEN.
# With no SCHEDULER_CONFIG it plans the demo island.
ENV PATH=/opt/venv/bin:$PATH \
    SCHEDULER_STATE_DIR=/var/lib/microgrid-scheduler \
    SCHEDULER_HTTP__HOST=0.0.0.0 \
    SCHEDULER_HTTP__PORT=8080
USER 10001:10001
WORKDIR /var/lib/microgrid-scheduler
VOLUME /var/lib/microgrid-scheduler
# The page, and the Modbus server if the site file has one.
EXPOSE 8080 5020

# http.client, because urllib would send this through any proxy that the environment names.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-I", "-c", "import http.client, os, sys; h = os.environ.get('SCHEDULER_HTTP__HOST', '0.0.0.0').strip('[]'); c = http.client.HTTPConnection({'0.0.0.0': '127.0.0.1', '::': '::1'}.get(h, h), int(os.environ['SCHEDULER_HTTP__PORT']), timeout=5); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["microgrid-scheduler"]
CMD ["serve"]
