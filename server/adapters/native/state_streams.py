"""Streams that send a state at the end of each batch that changes it."""

from __future__ import annotations

from collections.abc import Callable

from ....engine.model.specs import INSURANCE_FUND
from ....engine.queries import views
from ....protocol.errors import Rejection
from ....protocol.plain_json import to_json
from ...gateway import ALL, Caller, Gateway
from .call import Call
from .market_messages import serialize_listing
from .session import Stream

AccountSerializer = Callable[[Gateway, Caller, int], dict[str, object]]


class AccountStream(Stream):
    """Sends the balances or positions of participant `mp_id`, or of `ALL`."""

    def __init__(self, call: Call, streams: StateStreams, mp_id: int, serialize: AccountSerializer) -> None:
        super().__init__(call.session, call.qualifier, call.sid)
        self._streams = streams
        self._mp_id = mp_id
        self._serialize = serialize
        self._sent: dict[int, bytes] = {}

    def start(self) -> None:
        self._streams.accounts.setdefault(self._mp_id, {})[self] = None
        if self._mp_id != ALL:
            self.refresh(self._mp_id, {})
            return
        for mp_id in (INSURANCE_FUND, *self.session.gateway.reference_data.list_participant_ids()):
            self.refresh(mp_id, {})

    def refresh(self, mp_id: int, states: dict[AccountSerializer, bytes]) -> None:
        """Sends the state of `mp_id` if it has changed. `states` caches its encodings for the other streams."""
        gateway = self.session.gateway
        state = states.get(self._serialize)
        if state is None:
            state = states[self._serialize] = to_json(self._serialize(gateway, self.session.caller, mp_id))
        if state != self._sent.get(mp_id):
            self._sent[mp_id] = state
            self.send(b'%b,"mpId":%d,"lastTrackingNumber":%d}' % (state[:-1], mp_id, gateway.last_tracking))

    def stop(self) -> None:
        streams = self._streams.accounts.get(self._mp_id, {})
        streams.pop(self, None)
        if not streams:
            self._streams.accounts.pop(self._mp_id, None)


class StateStreams:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self.instrument_lists: dict[Stream, None] = {}
        self.accounts: dict[int, dict[AccountStream, None]] = {}
        self._spec = gateway.venue_spec
        self._listings = gateway.reference_data.get_listings()

    def refresh(self, touched_accounts: set[int]) -> None:
        if self._gateway.venue_spec is not self._spec:
            self._spec = self._gateway.venue_spec
            touched_accounts = touched_accounts.union(self._gateway.reference_data.list_participant_ids())
            self._send_changed_listings()
        if self.accounts:
            for mp_id in sorted(touched_accounts):
                states: dict[AccountSerializer, bytes] = {}
                for account in list(self.accounts.get(mp_id, {})) + list(self.accounts.get(ALL, {})):
                    account.refresh(mp_id, states)

    def _send_changed_listings(self) -> None:
        before, self._listings = self._listings, self._gateway.reference_data.get_listings()
        changes = _encode_changed_listings(before, self._listings) if self.instrument_lists else []
        for stream in list(self.instrument_lists):
            try:
                self._gateway.auth.require_view_access(stream.session.caller, views.get_listings)
            except Rejection as rejection:  # market data is no longer public
                stream.on_end(rejection)
                continue
            for message in changes:
                stream.send(message)


def _encode_changed_listings(before: list[views.Listing], after: list[views.Listing]) -> list[bytes]:
    known = {to_json(serialize_listing(listing)) for listing in before}
    return [message for message in (to_json(serialize_listing(listing)) for listing in after) if message not in known]
