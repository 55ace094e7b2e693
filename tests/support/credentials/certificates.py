"""Self-signed certificates for loopback."""

import shutil
import ssl
import subprocess

import pytest

TLS = {"certificate": "cert.pem", "key": "key.pem"}


def write_certificate(directory):
    """Writes a certificate and its key to `directory`, and returns a client context that trusts only that one."""
    if shutil.which("openssl") is None:
        pytest.skip("making a certificate needs the openssl command")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost"
    names = "-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(f"{command} {names}".split(), cwd=directory, check=True, capture_output=True)
    return ssl.create_default_context(cafile=directory / "cert.pem")
