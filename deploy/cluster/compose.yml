# Two gateways that act as one, their Redis, and a sample site. See docs/cluster.md.
#
#   docker build --tag foregate ../..
#   for name in REDIS_PASSWORD CLUSTER_SECRET FOREGATE_TOKEN PUBLISH_SECRET; do
#     echo "$name=$(openssl rand -hex 24)"
#   done >.env
#   docker compose up

x-gateway: &gateway
  image: ${FOREGATE_IMAGE:-foregate}
  restart: unless-stopped
  command: serve --config config/foregate.toml
  healthcheck:
    test: [CMD, foregate, healthcheck, --config, config/foregate.toml]
    interval: 2s
  environment:
    REDIS_PASSWORD: ${REDIS_PASSWORD:?see the top of compose.yml}
    CLUSTER_SECRET: ${CLUSTER_SECRET:?see the top of compose.yml}
    FOREGATE_TOKEN: ${FOREGATE_TOKEN:?see the top of compose.yml}
    PUBLISH_SECRET: ${PUBLISH_SECRET:?see the top of compose.yml}
  # Longer than limits.shutdown_delay and limits.shutdown_timeout together.
  stop_grace_period: 20s
  read_only: true
  networks: [default, cluster]
  depends_on:
    seed: { condition: service_completed_successfully }
    redis: { condition: service_started }
    shop: { condition: service_started }

services:
  gateway-1:
    <<: *gateway
    hostname: gateway-1
    ports:
      - 127.0.0.1:${FOREGATE_HTTP_PORT:-8080}:8080
      - 127.0.0.1:${FOREGATE_HTTPS_PORT:-8443}:8443
      - 127.0.0.1:${FOREGATE_ADMIN_PORT:-8079}:8079
    volumes:
      - ./config:/etc/foregate/config:ro
      - gateway-1:/etc/foregate/data

  gateway-2:
    <<: *gateway
    hostname: gateway-2
    ports:
      - 127.0.0.1:${FOREGATE_HTTP_PORT_2:-8180}:8080
      - 127.0.0.1:${FOREGATE_HTTPS_PORT_2:-8543}:8443
      - 127.0.0.1:${FOREGATE_ADMIN_PORT_2:-8179}:8079
    volumes:
      - ./config:/etc/foregate/config:ro
      - gateway-2:/etc/foregate/data

  # Gives each gateway a copy of redirects.csv that it can edit. It copies again only once that file
  # has changed, since a gateway takes a changed copy for a deployment.
  seed:
    image: ${SEED_IMAGE:-busybox:1.37}
    network_mode: none
    command:
      - sh
      - -euc
      - |
        for volume in /gateway-*; do
          mkdir -p "$$volume/lists"
          cd "$$volume/lists"
          if [ ! -f redirects.csv ] || ! cmp -s /config/redirects.csv seeded; then
            cat /config/redirects.csv >next
            chown 65532:65532 .. . next
            mv next redirects.csv
            cat /config/redirects.csv >seeded
          fi
        done
    volumes:
      - ./config:/config:ro
      - gateway-1:/gateway-1
      - gateway-2:/gateway-2

  redis:
    image: ${REDIS_IMAGE:-redis:7}
    restart: unless-stopped
    command: [redis-server, --dir, /data, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      test: redis-cli ping | grep -q PONG
      interval: 2s
    networks: [cluster]
    volumes:
      - redis:/data

  shop:
    image: ${FOREGATE_IMAGE:-foregate}
    restart: unless-stopped
    command: sample shop --gateway gateway-1:8080 --secret ${PUBLISH_SECRET}
    healthcheck:
      test: [CMD, foregate, sample, --healthcheck]
      interval: 2s

networks:
  cluster:
    internal: true

volumes:
  gateway-1:
  gateway-2:
  redis:
