# One gateway for all the Sitecore stacks on a machine. See docs/docker.md.

services:
  gateway:
    image: ${FOREGATE_IMAGE:-foregate}
    restart: unless-stopped
    # Traefik's flags, because up.ps1 asks the API without a token.
    command:
      - --api.insecure=true
      - --providers.docker.exposedByDefault=false
      - --entryPoints.websecure.address=:443
    ports:
      - 127.0.0.1:${FOREGATE_HTTPS_PORT:-443}:443
      - 127.0.0.1:${FOREGATE_ADMIN_PORT:-8079}:8080
    group_add: ["${DOCKER_GID:-0}"]
    volumes:
      - /var/run/docker.sock:/var/run/docker.sock
      - data:/etc/foregate/data

networks:
  default:
    name: ${FOREGATE_NETWORK:-foregate}

volumes:
  data:
