"""The operator's requests."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta

from ...protocol import qualifiers
from ...protocol.enums import Side
from ...protocol.figures import Standings
from ...protocol.messages import AssetTotals, MassCancelled, ParticipantStatus, Reloaded, VenueStatus
from .base import BaseClient
from .durations import to_exact_seconds
from .orders import Amount
from .statements import Statement, read_statements


class Admin:
    """The type of `client.admin`. Every request needs a key with the `operate` permission."""

    def __init__(self, client: BaseClient) -> None:
        """Sends requests on the connection of `client`, in order with its other requests."""
        self._client = client
        self._send = client._send
        self._request = client._request
        self._request_field = client._request_field

    async def halt(self, instrument: str | None = None) -> None:
        """Halts `instrument`, or suspends the whole venue if it is None."""
        await self._send(qualifiers.ADMIN_HALT, instrument=instrument)

    async def resume(self, instrument: str | None = None, *, auction_seconds: int | timedelta | None = None) -> None:
        """Resumes `instrument`, or the whole venue. With `auction_seconds`, it reopens through an auction."""
        await self._send(
            qualifiers.ADMIN_RESUME, instrument=instrument, auction_seconds=to_exact_seconds(auction_seconds)
        )

    async def close(self, instrument: str | None = None) -> None:
        """Ends the day on `instrument`, or on all. It stays closed until `open`, regardless of its calendar."""
        await self._send(qualifiers.ADMIN_CLOSE, instrument=instrument)

    async def open(self, instrument: str | None = None, *, auction_seconds: int | timedelta | None = None) -> None:
        """Returns a closed `instrument`, or all, to its calendar. With `auction_seconds`, it opens with an auction."""
        await self._send(
            qualifiers.ADMIN_OPEN, instrument=instrument, auction_seconds=to_exact_seconds(auction_seconds)
        )

    async def start_auction(
        self,
        instrument: str,
        seconds: int | timedelta | None = None,
        *,
        crossing_seconds: int | timedelta | None = None,
        issuer: str | None = None,
        issuer_side: Side | None = None,
    ) -> None:
        """Starts an auction's call phase, which lasts `seconds`, or else until `end_auction`.

        `crossing_seconds` is the pause before uncrossing. Only `issuer` may place orders on `issuer_side`.
        """
        await self._send(
            qualifiers.ADMIN_START_AUCTION,
            instrument=instrument,
            seconds=to_exact_seconds(seconds),
            crossing_seconds=to_exact_seconds(crossing_seconds),
            issuer=issuer,
            issuer_side=issuer_side,
        )

    async def end_auction(self, instrument: str) -> None:
        """Ends an auction's call now."""
        await self._send(qualifiers.ADMIN_END_AUCTION, instrument=instrument)

    async def set_prices(
        self,
        instrument: str,
        *,
        reference_price: Amount | None = None,
        index_price: Amount | None = None,
        mark_price: Amount | None = None,
    ) -> None:
        """Sets the given prices. Bands use `reference_price`, and positions are valued at `mark_price`."""
        await self._send(
            qualifiers.ADMIN_SET_PRICES,
            instrument=instrument,
            reference_price=reference_price,
            index_price=index_price,
            mark_price=mark_price,
        )

    async def cancel_order(self, instrument: str, order_id: int) -> None:
        """Cancels any participant's order."""
        await self._send(qualifiers.ADMIN_CANCEL_ORDER, instrument=instrument, order_id=order_id)

    async def cancel_trade(self, instrument: str, match_id: int) -> None:
        """Reverses trade `match_id`, including its fees. Its orders are not reopened. A repeat raises Refused."""
        await self._send(qualifiers.ADMIN_CANCEL_TRADE, instrument=instrument, match_id=match_id)

    async def mass_cancel(self, instrument: str | None = None, *, mp_id: int | None = None) -> MassCancelled:
        """Cancels the orders of participant `mp_id` on `instrument`. None selects all of either."""
        return await self._request(MassCancelled, qualifiers.ADMIN_MASS_CANCEL, instrument=instrument, mp_id=mp_id)

    async def block(self, mp_id: int) -> None:
        """Stops a participant from trading, and cancels its orders."""
        await self._send(qualifiers.ADMIN_BLOCK, mp_id=mp_id)

    async def unblock(self, mp_id: int) -> None:
        """Lets a blocked participant trade again."""
        await self._send(qualifiers.ADMIN_UNBLOCK, mp_id=mp_id)

    async def advance_clock(self, seconds: Amount | timedelta | None = None, *, to: datetime | None = None) -> datetime:
        """Advances a frozen clock by `seconds` or `to` an instant, firing due timers. Returns the new venue time."""
        return await self._request_field(
            "now", datetime, qualifiers.ADMIN_ADVANCE_CLOCK, seconds=to_exact_seconds(seconds), to=to
        )

    async def disrupt(
        self,
        mp_id: int,
        *,
        latency_ms: int | None = None,
        overload_percent: Amount | None = None,
        lose_answers_percent: Amount | None = None,
        disconnect: bool = False,
        seed: int | None = None,
    ) -> None:
        """Injects faults for participant `mp_id`, replacing earlier ones. Without options, clears them."""
        await self._send(
            qualifiers.ADMIN_DISRUPT,
            mp_id=mp_id,
            latency_ms=latency_ms,
            overload_percent=overload_percent,
            lose_answers_percent=lose_answers_percent,
            disconnect=disconnect or None,
            seed=seed,
        )

    async def reload_config(self) -> list[str]:
        """Reloads the server's configuration file. Returns the warnings, which don't prevent the reload."""
        return (await self._request(Reloaded, qualifiers.ADMIN_RELOAD_CONFIG)).warnings

    async def snapshot(self) -> None:
        """Writes a snapshot of the server's state."""
        await self._send(qualifiers.ADMIN_SNAPSHOT)

    async def participants(self) -> list[ParticipantStatus]:
        """Returns every participant, with its connection count, open order count and net trading."""
        return await self._request_field("participants", list[ParticipantStatus], qualifiers.ADMIN_PARTICIPANTS)

    async def standings(self, asset: str | None = None, *, prices: Mapping[str, Amount] | None = None) -> Standings:
        """Ranks the participants that may trade by profit in `asset`. `prices` overrides market prices by symbol."""
        return await self._request(
            Standings, qualifiers.ADMIN_STANDINGS, asset=asset, prices=dict(prices or {}) or None
        )

    async def statements(self, day: date) -> list[Statement]:
        """Returns every participant's statement for the UTC `day`, which may be today. Also needs `read`.

        Raises ValueError if `day` has not begun, or if the venue has pruned its events.
        """
        return await read_statements(self._client, day)

    async def status(self) -> VenueStatus:
        """Returns the server's role, time, latest tracking number and state hash."""
        return await self._request(VenueStatus, qualifiers.ADMIN_STATUS)

    async def deposit(self, mp_id: int, asset: str, amount: Amount, reference: str) -> None:
        """Credits an account. Repeating a `reference` moves nothing, so it is safe to retry after OutcomeUnknown."""
        await self._send(qualifiers.ADMIN_DEPOSIT, mp_id=mp_id, asset=asset, amount=amount, reference=reference)

    async def withdraw(self, mp_id: int, asset: str, amount: Amount, reference: str) -> None:
        """Debits an account. As with `deposit`, repeating a `reference` moves nothing."""
        await self._send(qualifiers.ADMIN_WITHDRAW, mp_id=mp_id, asset=asset, amount=amount, reference=reference)

    async def ledger(self) -> list[AssetTotals]:
        """Returns the venue's totals for each asset."""
        return await self._request_field("assets", list[AssetTotals], qualifiers.ADMIN_LEDGER)
