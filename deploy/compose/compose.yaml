# Everything on one host. Set the three passwords (letters and digits, a letter first) in the environment, then:
#   FLEET_FILE=$PWD/fleet.yaml docker compose -f deploy/compose/compose.yaml up --build
name: headroom

x-headroom: &headroom
  image: headroom
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    DATABASE_URL: postgres://headroom:${POSTGRES_PASSWORD:?}@postgres/headroom
    NATS_URL: nats://scheduler:${NATS_SCHEDULER_PASSWORD:?}@nats:4222

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: headroom
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: [postgres:/var/lib/postgresql/data]

  nats:
    image: nats:2
    restart: unless-stopped
    command: [--config, /etc/nats/nats.conf]
    environment:
      NATS_STORE: /data
      NATS_SCHEDULER_PASSWORD: ${NATS_SCHEDULER_PASSWORD:?}
      NATS_NORTH_PASSWORD: ${NATS_NORTH_PASSWORD:?}
    volumes: [../nats/nats.conf:/etc/nats/nats.conf:ro, nats:/data]
    ports: ["127.0.0.1:4222:4222"]

  ingest:
    <<: *headroom
    pull_policy: never # the scheduler's service builds the image
    entrypoint: [ingest-lbmp, run, --listen, ":9470", --log-format, json]
    depends_on: [postgres]

  scheduler:
    <<: *headroom
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    pull_policy: build
    command: [run, --config, /etc/headroom/fleet.yaml, --listen, ":9470", --log-format, json]
    volumes: ["${FLEET_FILE:?}:/etc/headroom/fleet.yaml:ro"]
    ports: ["127.0.0.1:9470:9470"]
    depends_on: [postgres, nats]

volumes:
  postgres:
  nats:
