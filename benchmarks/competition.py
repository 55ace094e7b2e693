"""Measures the event loop time of candles, standings and a trade cancel, with ten thousand trades and a million.

A thousand participants have each traded on 20 instruments of all three kinds, over 500 minutes of venue time.
"""

import argparse
import statistics
import sys
import time
from pathlib import Path

from harness import BUILD, ORDERWIRE, SECRET, Peer, encode_frame, run_server, send_flows

from orderwire.protocol import qualifiers

PARTICIPANTS = 1000
SYMBOLS = [f"S{number}" for number in range(20)]
PAIRS = PARTICIPANTS // 2 * len(SYMBOLS)
BUDGET_MS = 50
_KINDS = (
    'kind = "book"\n',
    'kind = "spot"\nbase = "BTC"\nquote = "USD"\ntaker_fee_percent = 0.05\n',
    'kind = "perpetual"\nquote = "USD"\nreference_price = 100\nmax_leverage = 20\nmaintenance_margin_percent = 1\n',
)


def build_competition_config():
    text = "[limits]\nidle_seconds = 0\nquery_per_minute = 0\n"
    text += "".join(f'[[assets]]\nname = "{name}"\nprecision = 8\n' for name in ("USD", "BTC"))
    for number, symbol in enumerate(SYMBOLS):
        text += (
            f'[[instruments]]\nsymbol = "{symbol}"\nprice_precision = 2\nquantity_precision = 4\n{_KINDS[number % 3]}'
        )
    for n in range(1, PARTICIPANTS + 1):
        text += f'[[participants]]\nid = {n}\nname = "t{n}"\nbalances = {{ USD = 1e9, BTC = 1e6 }}\n'
        text += f'keys = [{{ api_key = "t{n}", secret = "{SECRET}", permissions = ["trade", "read", "operate"] }}]\n'
    return text


def generate_trades(server, operator, slice_count):
    """Makes each pair of participants trade an iceberg of `slice_count` slices on every instrument, a minute apart."""
    for seller in range(1, PARTICIPANTS, 2):
        for trader, side, extra_fields in ((seller, "Sell", {"displayQuantity": 1}), (seller + 1, "Buy", {})):
            order = {
                "orderType": "Limit",
                "side": side,
                "quantity": slice_count,
                "price": 90 + seller % 23,
                **extra_fields,
            }
            id_fields = [
                {"mpOrderId": n, "instrument": symbol, "timeInForce": "GTC"} for n, symbol in enumerate(SYMBOLS)
            ]
            peer = Peer(server.port, trader)
            send_flows([peer], [[encode_frame(qualifiers.PLACE_ORDER, order | fields) for fields in id_fields]])
            assert not peer.rejected_count
            peer.close()
        operator.round_trip(encode_frame(qualifiers.ADMIN_ADVANCE_CLOCK, {"seconds": 60}))


def measure_requests(server, operator, requests, marker, count):
    """Returns the median event loop CPU time and the median latency of `requests`, in milliseconds."""
    schedstat = Path(f"/proc/{server.process.pid}/schedstat")
    loop_times, latencies = [], []
    for request in requests:
        cpu_before, started = int(schedstat.read_text().split()[0]), time.perf_counter()
        response = operator.round_trip(request)
        latencies.append((time.perf_counter() - started) * 1000)
        operator.round_trip(encode_frame(qualifiers.PING))  # the kernel updates its count when the loop sleeps
        loop_times.append((int(schedstat.read_text().split()[0]) - cpu_before) / 1e6)
        assert response.count(marker) == count, response[:300]
    return statistics.median(loop_times), statistics.median(latencies)


def measure(slice_count):
    with run_server([*ORDERWIRE, "--clock", "2027-01-04T08:00:00Z"], build_competition_config()) as server:
        operator = Peer(server.port, 1)
        operator.socket.settimeout(None)
        generate_trades(server, operator, slice_count)
        candles = encode_frame(qualifiers.CANDLES, {"symbol": SYMBOLS[0], "period": "1m"})
        while b'"sig":2' in operator.round_trip(candles):
            pass  # the history index is still catching up
        operator.round_trip(encode_frame(qualifiers.ADMIN_SNAPSHOT))  # so that no periodic one is due or running
        first_ids = range(1, PAIRS * slice_count, len(SYMBOLS) * slice_count)[:5]
        busts = [
            encode_frame(qualifiers.ADMIN_CANCEL_TRADE, {"instrument": SYMBOLS[0], "matchId": n}) for n in first_ids
        ]
        return {
            "500 candles": measure_requests(server, operator, [candles] * 9, b'"open"', 500),
            "standings": measure_requests(
                server, operator, [encode_frame(qualifiers.ADMIN_STANDINGS)] * 9, b'"rank"', PARTICIPANTS
            ),
            "cancelling one of the day's first trades": measure_requests(server, operator, busts, b'"sig":1', 1),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=10**6, help="from 10,000 to a million")
    slice_count = parser.parse_args().trades // PAIRS
    small, large = measure(1), measure(slice_count)
    print(f"{BUILD} build, {PAIRS * slice_count:,} trades against {PAIRS:,}")
    for name, (loop_ms, latency) in large.items():
        print(f"{name}: {loop_ms:.1f} ms of the loop, {loop_ms / small[name][0]:.2f}x; response in {latency:.0f} ms")
    if any(loop_ms > BUDGET_MS for loop_ms, _latency in large.values()):
        sys.exit(f"a request takes over {BUDGET_MS} ms of the loop")


if __name__ == "__main__":
    main()
