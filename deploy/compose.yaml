# A scheduler, two workers and one job. From this folder:
#
#   docker compose build scheduler
#   docker compose up --exit-code-from job
#   docker compose cp job:/srv/distpair/runs/quickstart .
#
# No port is published: whoever reaches a Dask scheduler can run code on its workers.
name: distpair

x-distpair: &distpair
  image: distpair:local
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The workers use inputs and outputs directly if they see them at the job's paths.
  volumes:
    - ../jobs:/srv/distpair/jobs:ro
    - runs:/srv/distpair/runs

services:
  scheduler:
    <<: *distpair
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [dask, scheduler, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('scheduler', 8786), 2)"]
      interval: 5s
      retries: 12

  worker:
    <<: *distpair
    # One process with several threads: they share one copy of the graph.
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nworkers=1
      - --nthreads=2
      - --memory-limit=4GiB
      - --no-dashboard
      - --dashboard-address=127.0.0.1:0
    deploy:
      replicas: 2
    depends_on:
      scheduler:
        condition: service_healthy

  job:
    <<: *distpair
    command: [distpair, run, jobs/quickstart.toml, --scheduler, "tcp://scheduler:8786"]
    depends_on:
      scheduler:
        condition: service_healthy
      worker:
        condition: service_started

volumes:
  runs:
