FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/quadmeter/.cache/numba \
    QUADMETER_DATA_DIR=/data \
    QUADMETER_HOST=0.0.0.0 \
    QUADMETER_PORT=8000 \
    QUADMETER_WARM_UP=before

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY client client
COPY service service
RUN pip install --no-cache-dir -c constraints.txt .

RUN useradd --create-home --uid 10001 quadmeter && install -d -o 10001 -m 700 /data
USER 10001
WORKDIR /home/quadmeter

# The runtime user fills the cache, so that it can also rewrite it on a processor unlike the builder's.
RUN python -m quadmeter.service.warm_up

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['QUADMETER_PORT'])); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]

# It listens beyond loopback, so without QUADMETER_API_KEYS it exits and says why.
CMD ["quadmeter", "serve"]
