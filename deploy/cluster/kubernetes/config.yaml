# Running gateways reload this, once the kubelet has passed a change on.
apiVersion: v1
kind: ConfigMap
metadata:
  name: foregate
data:
  foregate.toml: |
    threads = 2
    data_dir = "../data"

    [listen]
    http = "0.0.0.0:8080"
    https = "0.0.0.0:8443"
    # If the load balancer is a proxy, name its addresses:
    # trusted_proxies = ["10.0.0.0/8"]

    [admin]
    listen = "0.0.0.0:8079"
    token = "${FOREGATE_TOKEN}"

    [tls]
    dir = "../certs"

    # For automatic certificates:
    # [acme]
    # email = "ops@shop.example"

    [publish]
    secret = "${PUBLISH_SECRET}"

    [log]
    format = "json"

    [limits]
    # A stopping pod goes on serving until the Service and the load balancer have dropped it.
    shutdown_delay = "15s"
    shutdown_timeout = "30s"

    [cluster]
    redis = "redis://foregate-redis:6379"
    password = "${REDIS_PASSWORD}"
    name = "production"
    secret = "${CLUSTER_SECRET}"
    # As the StatefulSet's replicas.
    nodes = 3

    [backend.rendering]
    servers = ["http://rendering:3000"]

    [[site]]
    name = "shop"
    hosts = ["www.shop.example"]
    backend = "rendering"
    # The copy that the init container makes of the ConfigMap foregate-list.
    rules = ["../data/lists/redirects.csv"]
    cache = { ttl = "4h" }
---
# The list that the console edits. To deploy a change to it:
#
#   kubectl apply --filename config.yaml
#   kubectl rollout restart statefulset/foregate
apiVersion: v1
kind: ConfigMap
metadata:
  name: foregate-list
data:
  redirects.csv: |
    from,to,status
    /about-us,/company/about,301
