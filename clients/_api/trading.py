"""The client's requests that change orders, leverage or margin."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Unpack

from msgspec import Struct

from ...protocol import qualifiers
from ...protocol.enums import MarginMode, Side, StpAction, TimeInForce, TriggerSignal
from ...protocol.messages import CancelResult, MassCancelled, Replaced
from ...protocol.requests import Party
from ...protocol.responses import OrderChanged
from .._transport.codec import decode, encode
from .base import BaseClient
from .durations import to_float_seconds
from .orders import Amount, OrderOptions, PlacedOrder, build_order_fields


class _Cancel(Struct, rename="camel", omit_defaults=True, gc=False):
    """A cancel's `d`. Cancels are as frequent as orders, and a Struct encodes faster than keyword arguments."""

    instrument: str
    order_id: int | None = None
    mp_order_id: int | None = None
    client_order_id: str | None = None
    process_before: datetime | None = None


class Trading(BaseClient):
    """The part of `Client` that needs the `trade` permission. A rejected request raises Refused."""

    async def place_order(
        self,
        instrument: str,
        side: Side,
        quantity: Amount | None = None,
        price: Amount | None = None,
        **options: Unpack[OrderOptions],
    ) -> PlacedOrder:
        """Places an order exactly once, even if the connection is lost.

        The order is a Limit GTC unless `options` imply otherwise; a Market order needs `order_type="Market"`. Returns
        its ids once the venue has accepted it, whether or not it traded: fills come through the streams.

        Raises Refused if the venue rejects it, OutcomeUnknown if no response comes within the client's `timeout`, and
        TypeError for an unknown option.
        """
        order = build_order_fields(instrument, side, quantity, price, options)
        mp_order_id = options.get("mp_order_id")
        if mp_order_id is None:
            order["mpOrderId"] = mp_order_id = next(self._mp_order_ids)
        response = await self._session.request(
            qualifiers.PLACE_ORDER, encode(order), is_command=True, mp_order_id=mp_order_id
        )
        return PlacedOrder(decode(response[0], OrderChanged).order_id, mp_order_id)

    async def buy(
        self,
        instrument: str,
        quantity: Amount | None = None,
        price: Amount | None = None,
        **options: Unpack[OrderOptions],
    ) -> PlacedOrder:
        """Calls `place_order` to buy `quantity` at `price` or less."""
        return await self.place_order(instrument, "Buy", quantity, price, **options)

    async def sell(
        self,
        instrument: str,
        quantity: Amount | None = None,
        price: Amount | None = None,
        **options: Unpack[OrderOptions],
    ) -> PlacedOrder:
        """Calls `place_order` to sell `quantity` at `price` or more."""
        return await self.place_order(instrument, "Sell", quantity, price, **options)

    async def cancel_order(
        self,
        instrument: str,
        order_id: int | None = None,
        *,
        mp_order_id: int | None = None,
        client_order_id: str | None = None,
        process_before: datetime | None = None,
    ) -> int:
        """Cancels the order with `order_id`, `mp_order_id` or `client_order_id`. Returns its `order_id`.

        Raises Refused if the order is no longer open, such as after a fill.
        """
        cancel = encode(_Cancel(instrument, order_id, mp_order_id, client_order_id, process_before))
        response = await self._session.request(qualifiers.CANCEL_ORDER, cancel, is_command=True)
        return decode(response[0], OrderChanged).order_id

    async def cancel_orders(
        self,
        order_ids: Sequence[int] = (),
        *,
        mp_order_ids: Sequence[int] = (),
        client_order_ids: Sequence[str] = (),
        process_before: datetime | None = None,
    ) -> list[CancelResult]:
        """Cancels up to 256 orders, on any instruments. Returns a result for each."""
        return await self._request_field(
            "results",
            list[CancelResult],
            qualifiers.CANCEL_ORDERS,
            order_ids=list(order_ids) or None,
            mp_order_ids=list(mp_order_ids) or None,
            client_order_ids=list(client_order_ids) or None,
            process_before=process_before,
        )

    async def mass_cancel(
        self,
        instrument: str | None = None,
        *,
        target_parties: Sequence[Party] | None = None,
        process_before: datetime | None = None,
    ) -> MassCancelled:
        """Cancels all your orders on `instrument`, or on every instrument. It succeeds if there are none."""
        return await self._request(
            MassCancelled,
            qualifiers.MASS_CANCEL,
            instrument=instrument,
            target_scope="All" if instrument is None else None,
            target_parties=target_parties,
            process_before=process_before,
        )

    async def cancel_all_after(
        self, seconds: float | timedelta, *, process_before: datetime | None = None
    ) -> datetime | None:
        """Sets the dead man's switch, and returns when it will cancel all your orders. 0 `seconds` disarms it."""
        seconds = to_float_seconds(seconds)
        timeout_ms = round(seconds * 1000)
        if seconds > 0:
            timeout_ms = max(1, timeout_ms)  # 0 would disarm the switch
        response = await self._request(
            dict[str, int], qualifiers.CANCEL_ALL_AFTER, timeout=timeout_ms, process_before=process_before
        )
        if "cancelTime" not in response:
            return None
        return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=response["cancelTime"])

    async def modify_order(
        self,
        instrument: str,
        order_id: int,
        quantity: Amount,
        *,
        display_quantity: Amount | None = None,
        process_before: datetime | None = None,
    ) -> None:
        """Lowers the open quantity to `quantity` and an iceberg's slice to `display_quantity`, keeping priority."""
        await self._send(
            qualifiers.MODIFY_ORDER,
            instrument=instrument,
            order_id=order_id,
            quantity=quantity,
            display_quantity=display_quantity,
            process_before=process_before,
        )

    async def replace_order(
        self,
        instrument: str,
        order_id: int,
        quantity: Amount,
        price: Amount | None = None,
        *,
        time_in_force: TimeInForce | None = None,
        expiry_date: datetime | int | None = None,
        expiry_day: date | None = None,
        stop_price: Amount | None = None,
        display_quantity: Amount | None = None,
        stp_action: StpAction | None = None,
        metadata: str | None = None,
        new_client_order_id: str | None = None,
        process_before: datetime | None = None,
    ) -> int:
        """Cancels order `order_id` and places another atomically. Returns the new order's id.

        On a venue with `exberry_api`, the order keeps its id, and `quantity` includes the filled quantity. Only there
        is `price` optional, and only there do `stop_price` and `metadata` apply.
        """
        if not time_in_force and (expiry_date is not None or expiry_day is not None):
            time_in_force = "GTD"
        response = await self._request(
            Replaced,
            qualifiers.REPLACE_ORDER,
            instrument=instrument,
            order_id=order_id,
            quantity=quantity,
            price=price,
            time_in_force=time_in_force,
            expiry_date=expiry_date,
            expiry_day=expiry_day,
            stop_price=stop_price,
            display_quantity=display_quantity,
            stp_action=stp_action,
            metadata=metadata,
            new_client_order_id=new_client_order_id,
            process_before=process_before,
        )
        return response.new_order_id

    async def amend_order(
        self,
        instrument: str,
        order_id: int | None = None,
        *,
        mp_order_id: int | None = None,
        client_order_id: str | None = None,
        quantity: Amount | None = None,
        leaves_quantity: Amount | None = None,
        price: Amount | None = None,
        stop_price: Amount | None = None,
        expiry_date: datetime | int | None = None,
        expiry_day: date | None = None,
        peg_offset: Amount | None = None,
        trailing_deviation: Amount | None = None,
        trigger_signal: TriggerSignal | None = None,
        reject_if_triggered: bool | None = None,
        take_profit_price: Amount | None = None,
        take_profit_trigger_signal: TriggerSignal | None = None,
        take_profit_limit_price: Amount | None = None,
        stop_loss_price: Amount | None = None,
        stop_loss_trigger_signal: TriggerSignal | None = None,
        time_in_force: TimeInForce | None = None,
        min_quantity: Amount | None = None,
        display_quantity: Amount | None = None,
        stp_action: StpAction | None = None,
        display_low_quantity: Amount | None = None,
        display_high_quantity: Amount | None = None,
        metadata: str | None = None,
        new_mp_order_id: int | None = None,
        new_client_order_id: str | None = None,
        process_before: datetime | None = None,
    ) -> int:
        """Changes an order in place. Returns its id, which stays the same."""
        response = await self._request(
            OrderChanged,
            qualifiers.AMEND_ORDER,
            instrument=instrument,
            order_id=order_id,
            mp_order_id=mp_order_id,
            quantity=quantity,
            leaves_quantity=leaves_quantity,
            price=price,
            stop_price=stop_price,
            expiry_date=expiry_date,
            expiry_day=expiry_day,
            peg_offset=peg_offset,
            trailing_deviation=trailing_deviation,
            trigger_signal=trigger_signal,
            reject_if_triggered=reject_if_triggered,
            take_profit_price=take_profit_price,
            take_profit_trigger_signal=take_profit_trigger_signal,
            take_profit_limit_price=take_profit_limit_price,
            stop_loss_price=stop_loss_price,
            stop_loss_trigger_signal=stop_loss_trigger_signal,
            time_in_force=time_in_force,
            min_quantity=min_quantity,
            display_quantity=display_quantity,
            stp_action=stp_action,
            display_low_quantity=display_low_quantity,
            display_high_quantity=display_high_quantity,
            metadata=metadata,
            new_mp_order_id=new_mp_order_id,
            client_order_id=client_order_id,
            new_client_order_id=new_client_order_id,
            process_before=process_before,
        )
        return response.order_id

    async def set_leverage(
        self,
        instrument: str,
        leverage: Amount | None = None,
        *,
        margin_mode: MarginMode | None = None,
        risk_limit: Amount | None = None,
        process_before: datetime | None = None,
    ) -> None:
        """Sets your `leverage`, `margin_mode` or `risk_limit` on a future or a perpetual."""
        await self._send(
            qualifiers.SET_LEVERAGE,
            instrument=instrument,
            leverage=leverage,
            margin_mode=margin_mode,
            risk_limit=risk_limit,
            process_before=process_before,
        )

    async def adjust_margin(self, instrument: str, amount: Amount, *, process_before: datetime | None = None) -> None:
        """Adds `amount` of margin to an isolated position, or removes margin if it is negative."""
        await self._send(qualifiers.ADJUST_MARGIN, instrument=instrument, amount=amount, process_before=process_before)
