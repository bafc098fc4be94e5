# Sitecore's stock `traefik` service. The last flag is added, to keep other tests' containers out.

services:
  traefik:
    image: ${FOREGATE_IMAGE}
    command:
      - "--ping"
      - "--api.insecure=true"
      - "--providers.docker.endpoint=npipe:////./pipe/docker_engine"
      - "--providers.docker.exposedByDefault=false"
      - "--providers.file.directory=C:/etc/traefik/config/dynamic"
      - "--entryPoints.websecure.address=:443"
      - "--entryPoints.websecure.forwardedHeaders.insecure"
      - "--providers.docker.constraints=Label(`test`, `${BUILD_IMAGE}`)"
    ports:
      - "127.0.0.1:${FOREGATE_HTTPS_PORT}:443"
      - "127.0.0.1:${FOREGATE_ADMIN_PORT}:8080"
    healthcheck:
      test: ["CMD", "traefik", "healthcheck", "--ping"]
      interval: 1s
      start_period: 1m
    group_add: ["${DOCKER_GID}"]
    volumes:
      - /var/run/docker.sock:/var/run/docker.sock
      - ./traefik:/etc/traefik:ro
