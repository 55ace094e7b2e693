"""Sends responses whose size grows with the venue's state."""

from collections.abc import Callable, Iterable, Iterator

from .....engine.queries.cost_estimates import CostEstimate
from ..call import Call


def send_query_result(call: Call, estimate_size: CostEstimate, read: Callable[[], Iterable[bytes]]) -> None:
    """Sends the messages that `read` returns, calling it in a forked process if `estimate_size` is large.

    `read` must copy its data before it returns. Later requests on the connection wait, to preserve the response order.
    """
    forked_queries = call.session.gateway.forked_queries

    async def read_forked() -> None:
        await _PacedResponse(call, await forked_queries.run(call.session.caller, read)).send_remaining()

    if forked_queries.is_large(estimate_size):
        call.run_in_order(read_forked)
        return
    # The first slice belongs to the batch in which the copy was made. If that batch is lost, the session is closed.
    response = _PacedResponse(call, iter(read()))
    if not response.send_slice():
        call.run_in_order(response.send_remaining)


class _PacedResponse:
    def __init__(self, call: Call, messages: Iterator[bytes]) -> None:
        self._call = call
        self._unsent = messages
        self._throttle = call.session.gateway.create_throttle(call.session.caller)

    def send_slice(self) -> bool:
        """Sends messages until the time slice ends. Returns whether the response is complete."""
        session, prefix = self._call.session, self._call.qualifier.build_prefix(self._call.sid).encode()
        for message in self._unsent:
            session.send(prefix, message)
            if self._throttle.should_yield():
                return False
        self._call.complete()
        return True

    async def send_remaining(self) -> None:
        await self._throttle.pause()
        while not self.send_slice():
            await self._throttle.pause()
