# One machine:  docker compose up
# A cluster:    docker compose --profile cluster up cluster

x-pricer: &pricer
  init: true
  read_only: true
  # Batches are spooled to /tmp, so it is a volume on disk: a tmpfs would hold them in memory.
  volumes: ["kernels:/var/cache/pricer", /tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than the deadline, so that accepted requests finish.
  stop_grace_period: 90s

x-published: &published
  ports: ["${PRICER_PUBLISH:-127.0.0.1:8000}:8000"]

x-settings: &settings
  PRICER_API_KEYS: ${PRICER_API_KEYS:-}
  PRICER_CORS_ORIGINS: ${PRICER_CORS_ORIGINS:-}
  PRICER_DEADLINE_SECONDS: ${PRICER_DEADLINE_SECONDS:-}
  PRICER_KEEP_ALIVE_SECONDS: ${PRICER_KEEP_ALIVE_SECONDS:-}
  PRICER_ROOT_PATH: ${PRICER_ROOT_PATH:-}
  PRICER_STALL_SECONDS: ${PRICER_STALL_SECONDS:-}
  PRICER_WORKERS: ${PRICER_WORKERS:-}

x-with-dask: &with-dask
  profiles: [cluster]
  build:
    context: .
    args: { PACKAGE: ".[dask]" }
  networks: [inner]

services:
  pricer:
    <<: [*pricer, *published]
    build: .
    environment: *settings

  cluster:
    <<: [*pricer, *published, *with-dask]
    environment:
      <<: *settings
      PRICER_REDIS_URL: redis://cache:6379
      PRICER_DASK_SCHEDULER: tcp://scheduler:8786
    networks: [default, inner]
    depends_on: [cache, scheduler, worker]

  cache:
    profiles: [cluster]
    image: valkey/valkey:8-alpine
    command: [valkey-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, allkeys-lru]
    restart: unless-stopped
    networks: [inner]

  scheduler:
    <<: [*pricer, *with-dask]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck: { disable: true }

  worker:
    <<: [*pricer, *with-dask]
    command: [lattice-pricer, worker, "tcp://scheduler:8786", --nthreads, "${WORKER_THREADS:-2}"]
    healthcheck: { disable: true }
    deploy: { replicas: 2 }
    depends_on: [scheduler]

networks:
  # Dask runs whatever it is sent, so nothing outside may reach it.
  inner: { internal: true }

volumes:
  kernels:
