# A stack with Sitecore's stock labels. Each host answers with its stack, role and container.

x-host: &host
  image: ${BUILD_IMAGE}
  command: [sh, -c, 'mkdir -p /www && echo ${STACK} $$ROLE $$HOSTNAME > /www/index.html && exec httpd -f -h /www']
  stop_signal: SIGKILL
  expose: ["80"]
  networks: [default, gateway]

services:
  cm:
    <<: *host
    environment: [ROLE=cm]
    # It is starting until the test makes this file.
    healthcheck:
      test: [CMD, test, -f, /warm]
      interval: 1s
      start_period: 10m
    labels:
      - "test=${BUILD_IMAGE}"
      - "traefik.enable=true"
      - "traefik.http.middlewares.force-STS-Header.headers.forceSTSHeader=true"
      - "traefik.http.middlewares.force-STS-Header.headers.stsSeconds=31536000"
      - "traefik.http.routers.cm-secure.entrypoints=websecure"
      - "traefik.http.routers.cm-secure.rule=Host(`cm.${STACK}.localhost`)"
      - "traefik.http.routers.cm-secure.tls=true"
      - "traefik.http.routers.cm-secure.middlewares=force-STS-Header"

  rendering:
    <<: *host
    environment: [ROLE=rendering]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1/"]
      interval: 1s
      start_period: 10m
    labels:
      - "test=${BUILD_IMAGE}"
      - "traefik.enable=true"
      - "traefik.http.routers.rendering-secure.entrypoints=websecure"
      - "traefik.http.routers.rendering-secure.rule=Host(`www.${STACK}.localhost`)"
      - "traefik.http.routers.rendering-secure.tls=true"

networks:
  gateway:
    external: true
    name: ${FOREGATE_NETWORK}
