# Build from the repository's root: docker build -f deploy/Dockerfile -t soc-workbench .
FROM python:3.11-slim-bookworm
ENV PYTHONUNBUFFERED=1 SOC_DATA_DIR=/var/lib/soc
COPY requirements.txt /src/
RUN pip install --no-cache-dir -r /src/requirements.txt
COPY . /src
RUN pip install --no-cache-dir --no-deps /src \
    && useradd --system --uid 10001 soc \
    && install -d -o soc -m 0700 /var/lib/soc
USER soc
VOLUME /var/lib/soc
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["soc"]
CMD ["up", "--host", "0.0.0.0"]
