# POSTGRES_PASSWORD=... docker compose up --build
# The settings come from examples/germany.toml, or from the file that AIRASSIM_CONFIG names.

x-environment: &environment
  # The rest of the address comes from the PG variables, so the password needs no escaping.
  AIRASSIM_DATABASE: postgresql:///airassim
  PGHOST: database
  PGUSER: airassim
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

x-airassim: &airassim
  build: .
  environment: *environment
  volumes:
    - ${AIRASSIM_CONFIG:-./examples/germany.toml}:/home/airassim/airassim.toml:ro
  depends_on:
    migrate:
      condition: service_completed_successfully
  restart: unless-stopped
  stop_grace_period: 1m
  logging:
    driver: local

x-checks: &checks
  interval: 1m
  timeout: 30s
  start_period: 2m

services:
  database:
    image: postgis/postgis:15-3.4
    environment:
      POSTGRES_DB: airassim
      POSTGRES_USER: airassim
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    shm_size: 256m
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, airassim]
      interval: 5s
      retries: 24

  migrate:
    <<: *airassim
    command: migrate
    depends_on:
      database:
        condition: service_healthy
    restart: "no"

  scheduler:
    <<: *airassim
    command: scheduler
    environment:
      <<: *environment
      ADS_API_KEY: ${ADS_API_KEY:-}
      OPENAQ_API_KEY: ${OPENAQ_API_KEY:-}
    healthcheck:
      <<: *checks
      test: [CMD, airassim, status, --check, scheduler]

  worker:
    <<: *airassim
    command: worker
    healthcheck:
      <<: *checks
      test: [CMD, airassim, status, --check, worker]

  api:
    <<: *airassim
    command: serve
    environment:
      <<: *environment
      AIRASSIM_HOST: 0.0.0.0
      AIRASSIM_PORT: 8000
      AIRASSIM_TOKEN: ${AIRASSIM_TOKEN:-}
    ports:
      - ${AIRASSIM_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import os, urllib.request as web; web.urlopen(f"http://127.0.0.1:{os.environ['AIRASSIM_PORT']}/ready")

volumes:
  database:
