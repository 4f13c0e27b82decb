# One container:            docker compose up --build
# PostgreSQL, with workers: docker compose --profile cluster up --build api worker
# Secrets come from the environment or from a file named .env. See docs/deployment.md.

x-quadmeter: &quadmeter
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-keys: &keys
  QUADMETER_API_KEYS: ${QUADMETER_API_KEYS:?set it to a long random text, such as the output of openssl rand -hex 24}

x-ports: &ports
  - "${QUADMETER_PUBLISH:-127.0.0.1}:${QUADMETER_PORT:-8000}:8000"

x-database: &database
  QUADMETER_DATABASE_URL: postgresql://quadmeter@postgres/quadmeter
  PGPASSWORD: ${POSTGRES_PASSWORD:-}

services:
  quadmeter:
    <<: *quadmeter
    environment: *keys
    ports: *ports
    volumes: ["data:/data"]

  api:
    <<: *quadmeter
    profiles: [cluster]
    command: [quadmeter, serve, --no-worker]
    environment:
      <<: [*keys, *database]
    ports: *ports
    depends_on:
      postgres: {condition: service_healthy}

  worker:
    <<: *quadmeter
    profiles: [cluster]
    command: [quadmeter, worker]
    environment: *database
    healthcheck: {disable: true}
    deploy: {replicas: 2}
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    profiles: [cluster]
    restart: unless-stopped
    environment:
      POSTGRES_USER: quadmeter
      # Left empty, PostgreSQL refuses to start. Compose would enforce `:?` without the profile too.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, quadmeter]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres:
