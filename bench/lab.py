"""What all entries of one run share: a temporary folder, the origin, a certificate, the cores."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import origin
import process
from jobs import DOMAIN
from machine import Cores
from origin import Origin

TMPFS = "/dev/shm"


@dataclass(frozen=True)
class Settings:
    binary: Path | None  # None when Foregate takes no part.
    cores: Cores
    rounds: int
    seconds: int
    proxies: list[str]


@dataclass(frozen=True)
class Lab:
    settings: Settings
    root: Path
    origin: Origin
    certificate: str  # PEM, for every name under DOMAIN.
    key: str

    def folder(self, name: str, files: dict[str, str]) -> Path:
        """A new folder that holds `files`, given as relative path and text."""
        folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=self.root))
        for path, text in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text)
        return folder

    def folder_in_memory(self) -> tempfile.TemporaryDirectory[str]:
        """For files that a peer's manual says to keep off the disk. Varnish runs code from it."""
        usable = os.access(TMPFS, os.W_OK) and not os.statvfs(TMPFS).f_flag & os.ST_NOEXEC
        parent = TMPFS if usable else self.root
        return tempfile.TemporaryDirectory(prefix="foregate-bench-", dir=parent)


@contextmanager
def open_lab(settings: Settings) -> Iterator[Lab]:
    # Load generators and readers inherit this, which keeps them off the proxy's core.
    os.sched_setaffinity(0, {settings.cores.load})
    with tempfile.TemporaryDirectory(prefix="foregate-bench-") as temporary:
        root = Path(temporary)
        (root / "origin").mkdir()
        with origin.serve(root / "origin", settings.cores.load) as served:
            yield Lab(settings, root, served, *_make_certificate(root))


def _make_certificate(folder: Path) -> tuple[str, str]:
    certificate, key = folder / "bench.crt", folder / "bench.key"
    command = ["openssl", "req", "-x509", "-nodes", "-days", "90", "-subj", f"/CN={DOMAIN}"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-addext", f"subjectAltName=DNS:*.{DOMAIN}"]
    command += ["-addext", "basicConstraints=critical,CA:FALSE"]
    process.run([*command, "-out", str(certificate), "-keyout", str(key)])
    return certificate.read_text(), key.read_text()
