"""Measures signed orders and cancels through the Kraken and Phemex adapters, against an idle aiohttp handler."""

import argparse
import base64
import hashlib
import hmac
import itertools
import json
import os
import selectors
import socket
import sys
import time
from functools import partial
from urllib.parse import urlencode

from harness import (
    BUILD,
    HERE,
    ORDERWIRE,
    SECRET,
    TRADERS,
    build_config,
    compare,
    generate_flow,
    generate_frames,
    measure_whole_path,
    run_server,
)

IDLE = [sys.executable, str(HERE / "baselines" / "idle_http_server.py")]
ADAPTERS = "[fronts.kraken]\n[fronts.phemex]\n"
CONNECTIONS = 64
REQUESTS_PER_CONNECTION = 250
ACCEPTED = (b'"status":"placed"', b'"status":"cancelled"', b'"code":0', b'{"result":"success"}')


def encode_http_request(method, target, headers, body=b""):
    lines = [f"{method} {target} HTTP/1.1", "Host: localhost", f"Content-Length: {len(body)}"]
    return "\r\n".join([*lines, *(f"{name}: {value}" for name, value in headers.items()), "", ""]).encode() + body


def encode_kraken_request(key, action, number, side, price, quantity):
    if action == "cancel":
        path, fields = "/api/v3/cancelorder", {"cliOrdId": number}
    else:
        path, fields = "/api/v3/sendorder", {"symbol": "PF_XBTUSD", "side": side.lower(), "size": quantity}
        fields |= {"cliOrdId": number, "orderType": "ioc" if action == "ioc" else "lmt", "limitPrice": price}
    query = urlencode(fields)
    signature = hmac.digest(SECRET.encode(), hashlib.sha256((query + path).encode()).digest(), "sha512")
    headers = {"APIKey": key, "Authent": base64.b64encode(signature).decode()}
    return encode_http_request("POST", f"/kraken/derivatives{path}?{query}", headers)


def encode_phemex_request(key, action, number, side, price, quantity):
    fields = {"symbol": "BTCUSDT", "clOrdID": str(number), "posSide": "Merged"}
    if action == "cancel":
        method, path, query, body = "DELETE", "/g-orders/cancel", urlencode(fields), b""
    else:
        fields |= {"side": side, "ordType": "Limit", "orderQtyRq": str(quantity), "priceRp": str(price)}
        fields |= {"timeInForce": "ImmediateOrCancel"} if action == "ioc" else {}
        method, path, query, body = "POST", "/g-orders", "", json.dumps(fields).encode()
    expiry = str(int(time.time()) + 120)
    signature = hmac.digest(SECRET.encode(), (path + query + expiry).encode() + body, "sha256").hex()
    headers = {"x-phemex-access-token": key, "x-phemex-request-expiry": expiry, "x-phemex-request-signature": signature}
    return encode_http_request(method, f"/phemex{path}?{query}", headers, body)


def build_flows(encode):
    flows = [itertools.islice(generate_flow(n + 1, resting=20), REQUESTS_PER_CONNECTION) for n in range(CONNECTIONS)]
    return [[encode(f"t{n % TRADERS + 1}", *row) for row in flow] for n, flow in enumerate(flows)]


def measure_rate(command, encode):
    """Returns requests per CPU second, with one request in flight on each connection, as HTTP clients have."""
    flows = build_flows(encode)  # signed for each run, since a Phemex signature lasts two minutes
    with run_server(command, build_config("perpetual") + ADAPTERS) as server, selectors.DefaultSelector() as selector:
        cpu, accepted = server.get_cpu_seconds(), 0
        for flow in map(iter, flows):
            peer = socket.create_connection(("127.0.0.1", server.port), timeout=60)
            peer.sendall(next(flow))
            selector.register(peer, selectors.EVENT_READ, (flow, bytearray()))
        while selector.get_map():
            for key, _events in selector.select(60) or sys.exit("the server has stopped responding"):
                flow, response = key.data
                response += key.fileobj.recv(2**16) or sys.exit("the server closed a connection")
                if not response.endswith(b"}") or response.count(b"{") != response.count(b"}"):
                    continue
                accepted += any(marker in response for marker in ACCEPTED)
                response.clear()
                if request := next(flow, None):
                    key.fileobj.sendall(request)
                else:
                    selector.unregister(key.fileobj)
                    key.fileobj.close()
        total = sum(map(len, flows))
        if accepted < total * 3 / 4:  # a cancel can come after its order has filled
            sys.exit("the server responded without executing the requests")
        return total / (server.get_cpu_seconds() - cpu)


def measure_native_rate(flows, config):
    with run_server(ORDERWIRE, config) as server:
        return measure_whole_path(server, flows)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--against", metavar="PYTHON", help="compare with the build that this interpreter has")
    arguments = parser.parse_args()
    rounds = arguments.rounds
    baseline = [os.path.abspath(arguments.against), *ORDERWIRE[1:]] if arguments.against else IDLE
    print(f"Orderwire is {BUILD}.")
    for name, encode in (("Kraken", encode_kraken_request), ("Phemex", encode_phemex_request)):
        compare(
            f"{name} against {arguments.against or 'idle aiohttp'}",
            partial(measure_rate, ORDERWIRE, encode),
            partial(measure_rate, baseline, encode),
            rounds,
        )
    if arguments.against:
        return
    native, config = partial(measure_native_rate, generate_frames(4000)), build_config("perpetual")
    compare(
        "The native path with both adapters on, against off",
        partial(native, config + ADAPTERS),
        partial(native, config),
        rounds,
    )


if __name__ == "__main__":
    main()
