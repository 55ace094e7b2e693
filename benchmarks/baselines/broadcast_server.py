"""Baseline for depth: `websockets.broadcast` sends one prebuilt message to every subscriber for each order."""

import asyncio
import contextlib
import json

from websockets.asyncio.server import broadcast, serve
from websockets.exceptions import ConnectionClosed

ADD = {"messageType": "Add", "instrument": "BTC", "orderId": 12345, "side": "Buy", "quantity": 2.5, "price": 9999.75}
STAMP = {"trackingNumber": 12345, "eventId": 12345, "eventTimestamp": 1_800_000_000_123_456_789}
MESSAGE = json.dumps({"q": "v2/exchange.market/orderBookDepth", "sid": 2, "d": ADD | STAMP}, separators=(",", ":"))

subscribers = set()


async def handle_connection(websocket):
    with contextlib.suppress(ConnectionClosed):
        async for text in websocket:
            if "/orderBookDepth" in text:
                subscribers.add(websocket)
                continue
            if "Order" in text:
                broadcast(subscribers, MESSAGE)
            await websocket.send('{"sig":1}')


async def run():
    async with serve(handle_connection, "127.0.0.1", 0, compression=None, ping_interval=None) as server:
        print(f"listening on ws://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        await asyncio.Future()


if __name__ == "__main__":
    asyncio.run(run())
