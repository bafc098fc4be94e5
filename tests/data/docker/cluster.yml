# Three gateways, a Redis that keeps nothing, and a backend. Each gateway has a folder under nodes/.

x-gateway: &gateway
  image: ${FOREGATE_IMAGE}
  user: ${OWNER}
  command: serve --config /node/foregate.toml
  healthcheck: { disable: true }
  # While Redis is away, its name is asked of no server outside.
  dns: 127.0.0.1
  networks: [default, cluster]
  depends_on: [redis, web]

services:
  node-0:
    <<: *gateway
    ports: ["127.0.0.1:${HTTP_0}:8080", "127.0.0.1:${ADMIN_0}:8079"]
    volumes: ["./nodes/0:/node"]
  node-1:
    <<: *gateway
    ports: ["127.0.0.1:${HTTP_1}:8080", "127.0.0.1:${ADMIN_1}:8079"]
    volumes: ["./nodes/1:/node"]
  node-2:
    <<: *gateway
    ports: ["127.0.0.1:${HTTP_2}:8080", "127.0.0.1:${ADMIN_2}:8079"]
    volumes: ["./nodes/2:/node"]
  redis:
    image: ${REDIS_IMAGE}
    command: [redis-server, --save, "", --protected-mode, "no"]
    networks: [cluster]
  web:
    image: ${BUILD_IMAGE}
    command: httpd -f -h /pages
    stop_signal: SIGKILL
    volumes: ["./pages:/pages:ro"]

networks:
  cluster:
    internal: true
