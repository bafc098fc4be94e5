# The gateway and three sample stacks, routed by their labels. The README has a tour.
#
#   docker compose up
#
# On Linux, first: export DOCKER_GID=$(stat -c %g /var/run/docker.sock)

x-sample: &sample
  image: ${FOREGATE_IMAGE:-foregate}
  pull_policy: never
  depends_on: [gateway]
  healthcheck:
    test: [CMD, foregate, sample, --healthcheck]
    interval: 2s

x-site: &site
  foregate.port: "3000"
  foregate.rules: rules/products.toml
  foregate.canonical.lowercase: "true"
  foregate.canonical.trailing_slash: remove
  foregate.links.http://cm.internal: /
  foregate.html.lazy_images: "true"
  foregate.cache.ttl: 4h
  foregate.compress: "true"

services:
  gateway:
    image: ${FOREGATE_IMAGE:-foregate}
    build:
      context: .
      args: [BUILD_IMAGE, PREBUILT_BINARY]
    environment:
      HTTP_PORT: ${FOREGATE_HTTP_PORT:-8080}
      HTTPS_PORT: ${FOREGATE_HTTPS_PORT:-8443}
      FOREGATE_TOKEN: ${FOREGATE_TOKEN:-demo}
      PUBLISH_SECRET: ${PUBLISH_SECRET:-demo}
      PROJECT: ${COMPOSE_PROJECT_NAME:-}
    # The same inside as outside, because redirects name the listener's port.
    ports:
      - 127.0.0.1:${FOREGATE_HTTP_PORT:-8080}:${FOREGATE_HTTP_PORT:-8080}
      - 127.0.0.1:${FOREGATE_HTTPS_PORT:-8443}:${FOREGATE_HTTPS_PORT:-8443}
      - 127.0.0.1:${FOREGATE_ADMIN_PORT:-8079}:8079
    # The gateway is not root, so it needs the socket's group. On Docker Desktop that is 0.
    group_add: ["${DOCKER_GID:-0}"]
    volumes:
      - /var/run/docker.sock:/var/run/docker.sock
      - ./deploy/samples.toml:/etc/foregate/foregate.toml:ro
      - ./rules:/etc/foregate/rules:ro
      - data:/etc/foregate/data

  shop:
    <<: *sample
    command: sample shop --gateway gateway:${FOREGATE_HTTP_PORT:-8080} --secret ${PUBLISH_SECRET:-demo}
    labels:
      <<: *site
      foregate.name: shop
      foregate.hosts: www.shop.localhost, shop.localhost
      foregate.canonical.host: www.shop.localhost
      foregate.canonical.https: "true"
      foregate.rules: rules/shop.csv, rules/products.toml

  shop-cm:
    <<: *sample
    command: sample shop --publish-to shop
    labels:
      traefik.enable: "true"
      traefik.http.services.shop-cm.loadbalancer.server.port: "4000"
      traefik.http.routers.shop-cm.entrypoints: web, websecure
      traefik.http.routers.shop-cm.rule: Host(`shop.cm.localhost`)
      traefik.http.routers.shop-editor.entrypoints: websecure
      traefik.http.routers.shop-editor.rule: Host(`www.shop.localhost`) && PathPrefix(`/sitecore`)
      traefik.http.routers.shop-editor.middlewares: private
      traefik.http.middlewares.private.ipallowlist.sourcerange: 10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16

  journal:
    <<: *sample
    command: sample journal --gateway gateway:${FOREGATE_HTTP_PORT:-8080} --secret ${PUBLISH_SECRET:-demo}
    labels:
      <<: *site
      foregate.name: journal
      foregate.hosts: www.journal.localhost, journal.localhost
      foregate.canonical.host: www.journal.localhost

  journal-cm:
    <<: *sample
    command: sample journal --publish-to journal
    labels:
      traefik.enable: "true"
      traefik.http.services.journal-cm.loadbalancer.server.port: "4000"
      traefik.http.routers.journal-cm.entrypoints: web, websecure
      traefik.http.routers.journal-cm.rule: Host(`journal.cm.localhost`)

  travel:
    <<: *sample
    command: sample travel --gateway gateway:${FOREGATE_HTTP_PORT:-8080} --secret ${PUBLISH_SECRET:-demo}
    labels:
      <<: *site
      foregate.name: travel
      foregate.hosts: www.travel.localhost, travel.localhost
      foregate.canonical.host: www.travel.localhost

  travel-cm:
    <<: *sample
    command: sample travel --publish-to travel
    labels:
      traefik.enable: "true"
      traefik.http.services.travel-cm.loadbalancer.server.port: "4000"
      traefik.http.routers.travel-cm.entrypoints: web, websecure
      traefik.http.routers.travel-cm.rule: Host(`travel.cm.localhost`)

volumes:
  data:
