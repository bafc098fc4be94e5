"""The proxies under test, by the names that --proxies takes."""

from proxies import caddy, foregate, haproxy, nginx, varnish
from proxies.proxy import Proxy

PROXIES = {
    "foregate": Proxy("Foregate", None, foregate.start),
    "nginx": Proxy("nginx", "nginx", nginx.start),
    # HAProxy cannot edit a body.
    "haproxy": Proxy("HAProxy", "haproxy", haproxy.start, can_do=lambda job: not job.rewrite),
    "varnish": Proxy("Varnish", "varnishd", varnish.start, varnish.can_do),
    "caddy": Proxy("Caddy", "caddy", caddy.start, caddy.can_do),
}
