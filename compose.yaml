# The API, two workers, PostgreSQL and Redis. See docs/operations.md.
x-stateclear: &stateclear
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    STATECLEAR_DATABASE_URL: postgresql://stateclear@database/stateclear
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    STATECLEAR_BROKER_URL: redis://broker:6379/0
    STATECLEAR_ADMIN_KEY: ${STATECLEAR_ADMIN_KEY:-}
  depends_on:
    database:
      condition: service_healthy
    broker:
      condition: service_started

services:
  api:
    <<: *stateclear
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *stateclear
    command: worker
    healthcheck:
      disable: true  # a worker serves no HTTP; the API's /health covers it
    deploy:
      replicas: 2

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: stateclear
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username stateclear
      interval: 3s
      retries: 20

  broker:
    image: redis:7
    restart: unless-stopped

volumes:
  database:
