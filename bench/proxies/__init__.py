"""The proxies under test, by the names that --proxies takes."""

from proxies import foregate, haproxy, nginx
from proxies.proxy import Proxy

PROXIES = {
    "foregate": Proxy("Foregate", foregate.start),
    "nginx": Proxy("nginx", nginx.start),
    # HAProxy cannot edit a body.
    "haproxy": Proxy("HAProxy", haproxy.start, can_do=lambda job: not job.rewrite),
}
