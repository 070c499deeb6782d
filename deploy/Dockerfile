# Build from the top of the repository: docker build -f deploy/Dockerfile -t rtecg .
FROM python:3.11-slim-bookworm
COPY pyproject.toml README.md constraints.txt /src/
COPY drivers /src/drivers
COPY rtecg /src/rtecg
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && useradd --system --groups dialout rtecg \
    && install -d -o rtecg /var/lib/rtecg
USER rtecg
ENV NUMBA_CACHE_DIR=/var/lib/rtecg/cache RTECG_SPOOL=/var/lib/rtecg/spool RTECG_PAGE=28851
VOLUME /var/lib/rtecg
HEALTHCHECK --start-period=300s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:28851/healthz')"]
ENTRYPOINT ["rtecg"]
CMD ["run", "sim://garment"]
