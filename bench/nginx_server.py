"""Run an nginx of our own, as the origin or as a peer, that touches nothing outside its folder."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import process
from client import LOOPBACK, answers_ok, free_port
from process import Process


@contextmanager
def start(name: str, http: str, folder: Path, cores: Sequence[int]) -> Iterator[Process]:
    """Run a worker for each core, with `http` inside the config's http block."""
    ping = free_port()
    (folder / "nginx.conf").write_text(_config(http, ping, len(cores)))
    command = ["nginx", "-p", f"{folder}/", "-c", "nginx.conf", "-e", "stderr"]
    with process.start(name, command, folder, cores) as server:
        server.wait_until(lambda: answers_ok(ping, "/"))
        yield server


def _config(http: str, ping: int, workers: int) -> str:
    # Started by root, the worker would become `nobody`, who cannot enter the temporary folder.
    user = "user root;" if os.geteuid() == 0 else ""
    return f"""
        {user}
        daemon off;
        pid nginx.pid;
        error_log stderr warn;
        worker_processes {workers};
        events {{ worker_connections 1024; }}
        http {{
            access_log off;
            server_tokens off;
            sendfile on;
            tcp_nopush on;
            keepalive_requests 1000000000;
            keepalive_timeout 1h;
            open_file_cache max=1000 inactive=1h;
            open_file_cache_valid 1h;
            client_body_temp_path temp;
            fastcgi_temp_path temp;
            proxy_temp_path temp;
            scgi_temp_path temp;
            uwsgi_temp_path temp;
            {http}
            server {{ listen {LOOPBACK}:{ping}; return 200; }}
        }}
    """
