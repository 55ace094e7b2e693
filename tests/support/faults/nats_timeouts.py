"""The request timeouts of a NATS cluster during a leader election."""

import nats.errors
from nats.aio.client import Client


def time_out_first_requests():
    """Makes each distinct stream request time out once. Pass it to `Exchange.start` as `prepare`."""
    send_request, seen_requests = Client.request, set()

    async def request(client, subject, payload=b"", **options):
        if subject.startswith("$JS.API.STREAM") and (subject, payload) not in seen_requests:
            seen_requests.add((subject, payload))
            raise nats.errors.TimeoutError
        return await send_request(client, subject, payload, **options)

    Client.request = request
