"""Baseline: a server in the style of the websockets tutorial, which only acknowledges each request."""

import asyncio
import contextlib
import json

from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

encoder = json.JSONEncoder(separators=(",", ":"))


async def handle_connection(websocket):
    with contextlib.suppress(ConnectionClosed):
        async for text in websocket:
            frame = json.loads(text)
            envelope = {"q": frame["q"], "sid": frame["sid"]}
            pending = {"orderId": frame["sid"], "orderStatus": "Pending"}
            await websocket.send(encoder.encode({**envelope, "d": pending}))
            await websocket.send(encoder.encode({"sig": 1, **envelope}))


async def run():
    server = await serve(handle_connection, "127.0.0.1", 0, compression=None, ping_interval=None)
    port = server.sockets[0].getsockname()[1]
    print(f"listening on ws://127.0.0.1:{port}", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(run())
