"""Signed HTTP and WebSocket clients that follow the exchanges' specifications, without ccxt."""

import base64
import hashlib
import hmac
import http.client
import json
import time
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import urlencode

from websockets.sync.client import connect

from ..harness.config_file import SECRET
from ..harness.peer import TIMEOUT_SECONDS

V3 = "/kraken/derivatives/api/v3"


def sign_kraken(message, key=None):
    digest = hashlib.sha256(message).digest()
    return base64.b64encode(hmac.digest(key or SECRET.encode(), digest, "sha512")).decode()


def sign_phemex(message):
    return hmac.digest(SECRET.encode(), message, "sha256").hex()


def build_signed_headers(api_key, target, body=b"", nonce="", expiry=None, key=None):
    path, _, query = target.partition("?")
    if path.startswith("/phemex"):
        expiry = str(int(time.time()) + 60 if expiry is None else expiry)
        signature = sign_phemex((path.removeprefix("/phemex") + query + expiry).encode() + body)
        return {
            "x-phemex-access-token": api_key,
            "x-phemex-request-expiry": expiry,
            "x-phemex-request-signature": signature,
        }
    path = path.removeprefix("/kraken").removeprefix("/derivatives")
    signature = sign_kraken(query.encode() + body + (nonce + path).encode(), key)
    return {"APIKey": api_key, "Authent": signature, **({"Nonce": nonce} if nonce else {})}


@dataclass
class Response:
    status: int
    headers: object
    text: str

    @property
    def json(self):
        return json.loads(self.text, parse_float=Decimal)


class Rest:
    """A REST client on one keep-alive connection."""

    def __init__(self, exchange, api_key=None, tls=None):
        self.api_key = api_key
        connection_type, options = (
            (http.client.HTTPConnection, {}) if tls is None else (http.client.HTTPSConnection, {"context": tls})
        )
        self.connection = connection_type("127.0.0.1", exchange.port, timeout=TIMEOUT_SECONDS, **options)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.connection.close()

    def request(self, method, target, body=b"", headers=None, **signing):
        signed = {} if self.api_key is None else build_signed_headers(self.api_key, target, body, **signing)
        self.connection.request(method, target, body or None, {**signed, **(headers or {})})
        response = self.connection.getresponse()
        return Response(response.status, response.headers, response.read().decode())

    def kraken(self, method, path, **fields):
        return self.request(method, f"{V3}/{path}?{urlencode(fields, doseq=True)}").json

    def phemex(self, method, path, **fields):
        if method == "POST":
            return self.request(method, f"/phemex{path}", json.dumps(fields).encode()).json
        return self.request(method, f"/phemex{path}?{urlencode(fields, doseq=True)}").json


class Feed:
    def __init__(self, exchange, adapter, **options):
        path = {"kraken": "/kraken/ws/v1", "phemex": "/phemex/ws"}[adapter]
        self.socket = connect(exchange.url + path, proxy=None, max_queue=None, **options).__enter__()
        if adapter == "kraken":
            assert self.next()["event"] == "info"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def next(self):
        return json.loads(self.socket.recv(TIMEOUT_SECONDS), parse_float=Decimal)

    def next_with(self, field):
        while field not in (message := self.next()):
            pass
        return message

    def round_trip(self, **fields):
        self.socket.send(json.dumps(fields))
        return self.next()

    def kraken_login(self, api_key):
        challenge = self.round_trip(event="challenge", api_key=api_key)["message"]
        return {
            "api_key": api_key,
            "original_challenge": challenge,
            "signed_challenge": sign_kraken(challenge.encode()),
        }

    def phemex_login(self, api_key, expiry=None):
        expiry = expiry or int(time.time()) + 60
        signature = sign_phemex(f"{api_key}{expiry}".encode())
        return self.round_trip(id=1, method="user.auth", params=["API", api_key, signature, expiry])
