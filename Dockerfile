# docker build -t chipqa-monitor .
# docker build -t chipqa-monitor:cluster --build-arg EXTRAS=cluster .    (with Ray)

FROM python:3.11-slim AS build
ARG EXTRAS=""
WORKDIR /src
COPY pyproject.toml README.md ./
COPY models models
COPY monitor monitor
RUN python -m venv /opt/chipqa \
    && /opt/chipqa/bin/pip install --no-cache-dir ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim
# KubeRay starts Ray from a login shell, which would otherwise reset PATH.
RUN useradd --uid 10001 --home-dir /data --create-home --skel /dev/null chipqa \
    && echo "export PATH=/opt/chipqa/bin:\$PATH" > /etc/profile.d/chipqa.sh
COPY --from=build /opt/chipqa /opt/chipqa

ENV PATH=/opt/chipqa/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/data/kernels \
    CHIPQA_DATA_DIR=/data \
    CHIPQA_HOST=0.0.0.0 \
    CHIPQA_PORT=8080
USER 10001:10001
WORKDIR /data
# A new volume begins with these kernels. On another kind of CPU they are compiled anew, and kept there too.
RUN python -m monitor.pipeline.warmup
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['CHIPQA_PORT']), timeout=5); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["chipqa"]
CMD ["serve"]
