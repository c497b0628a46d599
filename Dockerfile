FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 STATECLEAR_DATABASE_URL=sqlite:////data/stateclear.db

COPY pyproject.toml README.md LICENSE /source/
COPY stateclear /source/stateclear
COPY app /source/app
COPY migrations /source/migrations
RUN pip install --no-cache-dir /source \
    && rm -r /source \
    && useradd --system --uid 10001 stateclear \
    && install -d -m 700 -o stateclear /data

USER stateclear
WORKDIR /data
VOLUME /data
EXPOSE 8000

HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health', timeout=8)"]

ENTRYPOINT ["stateclear"]
CMD ["serve", "--host", "0.0.0.0"]
