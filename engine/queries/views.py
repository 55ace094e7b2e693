"""Typed copies of the state, in scaled integers. Each query is a read-only function of a `Venue`."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from msgspec import Struct

from ...protocol.decimals import divide_up
from ...protocol.enums import ListingStatus, MarketStatus, TickerStatus, TradingStatus
from ..book import reports
from ..book.order import MarketAccount, get_order_id, get_position
from ..book.sides import BookSide
from ..commands.funding import get_funding_rate
from ..model.events import Report
from ..model.specs import INSURANCE_FUND, InstrumentSpec, VenueSpec
from ..model.terms import OrderTerms
from ..model.timers import FUNDING
from ..money.wallet import Position, Wallet
from ..phases.auction import find_clearing
from ..snapshot import capture
from ..venue import Venue


class View(Struct, frozen=True, gc=False):
    pass


class ReferenceData:
    """Names and precisions, which never change once assigned. Includes retired instruments and participants."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue

    def get_venue_spec(self) -> VenueSpec:
        return self._venue.spec

    def get_instrument(self, instrument_id: int) -> InstrumentSpec:
        return self._venue.markets[instrument_id].spec

    def find_listed_id(self, symbol: str) -> int | None:
        market = self._venue.by_symbol.get(symbol)
        return None if market is None else market.id

    def get_listed_ids(self) -> dict[str, int]:
        """Returns the listed instruments' ids by symbol, in the configuration's order."""
        return {symbol: market.id for symbol, market in self._venue.by_symbol.items()}

    def resolve_symbols(self, symbols: list[str] | None) -> list[int]:
        """Returns the ids of `symbols`, or of all listed instruments, ascending. Rejects an unknown symbol."""
        return sorted({self._venue.require_market(symbol).id for symbol in symbols or self._venue.by_symbol})

    def get_instrument_ids(self) -> dict[str, int]:
        return {market.symbol: market.id for market in self._venue.markets.values()}

    def get_listings(self) -> list[Listing]:
        return get_listings(self._venue)

    def list_participant_ids(self) -> list[int]:
        return list(self._venue.participants)

    def list_trader_ids(self) -> list[int]:
        """Returns the ids of the configured participants that have traded."""
        return [
            participant.id
            for participant in self._venue.participants.values()
            if not (participant.retired or participant.is_simulated)
            and any(account.has_traded for account in participant.accounts.values())
        ]

    def has_participant(self, mp_id: int) -> bool:
        return mp_id in self._venue.participants

    def is_simulated(self, mp_id: int) -> bool:
        return mp_id in self._venue.participants and self._venue.participants[mp_id].is_simulated

    def get_participant_name(self, mp_id: int) -> str:
        return self._venue.participants[mp_id].name

    def is_configured(self, mp_id: int, name: str) -> bool:
        """Returns whether the configuration lists the participant `name` under `mp_id`."""
        participant = self._venue.participants.get(mp_id)
        if participant is None or participant.retired or participant.is_simulated:
            return False
        return participant.name == name

    def get_asset_precision(self, name: str) -> int:
        return self._venue.ledger.assets[name].precision


def get_session_state(venue: Venue, mp_id: int, api_key: str) -> Mapping[str, str]:
    """Returns the texts by name, the latest last. The mapping is a live view, valid until the next command."""
    return MappingProxyType(venue.session_state.get(mp_id, {}).get(api_key, {}))


# Instruments and books


class Listing(View, frozen=True):
    id: int
    spec: InstrumentSpec
    is_retired: bool


def get_listings(venue: Venue) -> list[Listing]:
    return [Listing(market.id, market.spec, market.phase.retired) for market in venue.markets.values()]


class VisibleOrder(View, frozen=True):
    order_id: int
    price: int
    quantity: int


class Book(View, frozen=True):
    """Each side is in priority order."""

    instrument_id: int
    status: ListingStatus
    trading_status: TradingStatus
    market_status: MarketStatus
    bids: list[VisibleOrder]
    asks: list[VisibleOrder]


def get_book(venue: Venue, instrument_id: int) -> Book:
    market = venue.markets[instrument_id]
    return Book(instrument_id, *market.phase.get_statuses(), _list_visible(market.bids), _list_visible(market.asks))


def _list_visible(side: BookSide) -> list[VisibleOrder]:
    orders = side.list_orders()
    return [VisibleOrder(order.id, order.price, order.visible_quantity) for order in orders if order.visible_quantity]


class VisibleLevel(View, frozen=True):
    price: int
    quantity: int
    orders: int


class Depth(View, frozen=True):
    bids: list[VisibleLevel]
    asks: list[VisibleLevel]


def get_depth(venue: Venue, instrument_id: int, levels: int, step: int) -> Depth:
    """Returns the best `levels` visible prices, grouped to multiples of `step` away from the market."""
    market = venue.markets[instrument_id]
    return Depth(_list_visible_levels(market.bids, levels, step), _list_visible_levels(market.asks, levels, step))


def _list_visible_levels(side: BookSide, count: int, step: int) -> list[VisibleLevel]:
    rows: list[VisibleLevel] = []
    for level in side.iter_levels():
        if not level.visible_quantity:
            continue
        price = level.price // step * step if side.sign > 0 else divide_up(level.price, step) * step
        if rows and rows[-1].price == price:
            rows[-1] = VisibleLevel(
                price, rows[-1].quantity + level.visible_quantity, rows[-1].orders + level.visible_order_count
            )
        elif len(rows) == count:
            break
        else:
            rows.append(VisibleLevel(price, level.visible_quantity, level.visible_order_count))
    return rows


class PublicTrade(View, frozen=True):
    price: int
    quantity: int
    maker_bought: bool
    time_ns: int


def list_recent_trades(venue: Venue, instrument_id: int, count: int) -> list[PublicTrade]:
    """Returns the latest `count` trades, oldest first."""
    recent = list(venue.markets[instrument_id].trade_stats.recent)
    return [PublicTrade(*trade) for trade in recent[max(0, len(recent) - count) :]]


class Funding(View, frozen=True):
    """The rate that a payment would use now, as a fraction, and when the next is due."""

    numerator: int
    denominator: int
    due_ns: int


class Ticker(View, frozen=True):
    status: TickerStatus
    bid: VisibleLevel | None
    ask: VisibleLevel | None
    last: PublicTrade | None
    opening_price: int | None
    high: int | None
    low: int | None
    volume: int
    quote_volume: int
    closing_price: int | None
    reference_price: int | None
    mark_price: int | None
    index_price: int | None
    funding: Funding | None


_TICKER_STATUS: dict[str, TickerStatus] = {
    "Opened": "Trading",
    "Closed": "Closed",
    "Disabled": "Closed",
    "Halted": "Halted",
    "Suspended": "Halted",
    "AuctionCall": "AuctionCall",
    "AuctionCrossing": "AuctionCrossing",
}


def get_ticker(venue: Venue, instrument_id: int) -> Ticker:
    market, top = venue.markets[instrument_id], get_depth(venue, instrument_id, levels=1, step=1)
    stats = market.trade_stats
    return Ticker(
        status=_TICKER_STATUS[market.phase.state],
        bid=top.bids[0] if top.bids else None,
        ask=top.asks[0] if top.asks else None,
        last=PublicTrade(*stats.recent[-1]) if stats.recent else None,
        opening_price=stats.opening_price if stats.volume else None,
        high=stats.high if stats.volume else None,
        low=stats.low if stats.volume else None,
        volume=stats.volume,
        quote_volume=stats.quote_volume,
        closing_price=stats.closing_price,
        reference_price=market.prices.reference,
        mark_price=market.prices.get_mark(),
        index_price=market.prices.index,
        funding=_get_funding(venue, instrument_id),
    )


def _get_funding(venue: Venue, instrument_id: int) -> Funding | None:
    due_ns, rate = venue.timers.get_due_ns(FUNDING, instrument_id), get_funding_rate(venue.markets[instrument_id])
    if due_ns is None:
        return None
    return Funding(0, 1, due_ns) if rate is None else Funding(rate.numerator, rate.denominator, due_ns)


def get_revision(venue: Venue, instrument_id: int) -> object:
    """Returns a token that equals an earlier one only if the book, ticker and auction figures are unchanged."""
    market = venue.markets[instrument_id]
    prices, funding = market.prices, (market.spec.max_funding_rate, venue.timers.get_due_ns(FUNDING, instrument_id))
    mark = prices.get_mark()
    # The token includes the market, since a rebuilt venue assigns the same event ids to other events.
    return market, market.event_id, market.trade_stats.volume, prices.reference, prices.index, mark, funding


def get_auctions(venue: Venue) -> dict[int, object]:
    """Returns a token that identifies the running auction of each instrument that has one."""
    return {market.id: market.phase.auction for market in venue.markets.values() if market.phase.auction is not None}


class Indicative(View, frozen=True):
    price: int
    paired_quantity: int
    surplus: int  # the quantity bid less the quantity offered


def get_indicative(venue: Venue, instrument_id: int) -> Indicative | None:
    """Returns the outcome of uncrossing now, or None if nothing would trade."""
    clearing = find_clearing(venue.markets[instrument_id])
    return None if clearing is None else Indicative(clearing.price, clearing.volume, clearing.surplus)


def count_resting_orders(venue: Venue) -> int:
    return sum(market.bids.size + market.asks.size for market in venue.markets.values())


# Orders


def list_open_orders(venue: Venue, mp_id: int) -> list[Report]:
    """Returns the open orders of `mp_id` by instrument and age, with the event id and time of their latest report."""
    accounts = [market.accounts[mp_id] for market in venue.markets.values() if mp_id in market.accounts]
    return [reports.build_report(order, "Add") for account in accounts for order in account.orders.values()]


def list_all_open_orders(venue: Venue) -> list[Report]:
    orders = [order for market in venue.markets.values() for order in sorted(market.list_orders(), key=get_order_id)]
    return [reports.build_report(order, "Add") for order in orders]


def get_trailing_terms(venue: Venue, mp_id: int, instrument_id: int, order_id: int) -> OrderTerms | None:
    """Returns the terms of a trailing stop, whose trigger moves without a report, or None if it is not trailing."""
    account = venue.markets[instrument_id].accounts.get(mp_id)
    order = None if account is None else account.orders.get(order_id)
    return None if order is None or order.trail is None else reports.build_report(order, "Add").terms


# Money


class Balance(View, frozen=True):
    asset: str
    total: int
    reserved: int
    available: int


def list_balances(venue: Venue, mp_id: int) -> list[Balance]:
    names = [asset.name for asset in venue.spec.assets]
    if mp_id == INSURANCE_FUND:
        return [_build_balance(venue.ledger.assets[name].insurance) for name in names]
    return [_build_balance(venue.participants[mp_id].wallets[name]) for name in names]


def _build_balance(wallet: Wallet) -> Balance:
    reserved = wallet.total - wallet.get_cash() + wallet.get_initial_margin()
    return Balance(wallet.asset.name, wallet.total, reserved, max(0, wallet.get_available()))


class Quotient(View, frozen=True):
    """A price that need not be a whole number of units."""

    total: int
    count: int


class PositionView(View, frozen=True):
    instrument_id: int
    quantity: int
    average_price: Quotient
    mark_price: int
    unrealized: int
    realized: int
    term_net_pnl: int  # realised since it was last flat or changed sides, less fees and funding
    leverage: int
    isolated_margin: int | None  # None for cross margin
    risk_limit: int | None
    liquidation_price: Quotient | None


def list_positions(venue: Venue, mp_id: int) -> list[PositionView]:
    if mp_id == INSURANCE_FUND:
        return []
    accounts = [item for item in venue.participants[mp_id].list_accounts() if not venue.get_market(item).phase.retired]
    return [_build_position_view(get_position(account)) for account in accounts if _has_position_to_list(account)]


def _has_position_to_list(account: MarketAccount) -> bool:
    position = account.position
    if position is None:
        return False
    has_settings = position.isolated or position.chosen_leverage is not None or position.risk_limit is not None
    return account.has_traded or has_settings


def _build_position_view(position: Position) -> PositionView:
    liquidation = position.get_liquidation_price()
    return PositionView(
        instrument_id=position.instrument_id,
        quantity=position.quantity,
        average_price=Quotient(position.cost, position.quantity * position.contract.value_scale),
        mark_price=position.contract.mark,
        unrealized=position.get_unrealized(),
        realized=position.realized,
        term_net_pnl=position.realized - position.term_baseline if position.quantity else 0,
        leverage=position.get_leverage(),
        isolated_margin=position.margin if position.isolated else None,
        risk_limit=position.risk_limit,
        liquidation_price=None if liquidation is None else Quotient(*liquidation),
    )


# For the operator


class AssetTotals(View, frozen=True):
    asset: str
    balances: int
    unrealized: int
    fees: int
    insurance: int
    deposits: int
    withdrawals: int


def list_ledger_totals(venue: Venue) -> list[AssetTotals]:
    """Returns each asset's totals, each summed from its own source, so that their identity is a real check."""
    totals = []
    for name, asset in venue.ledger.assets.items():
        wallets = [participant.wallets[name] for participant in venue.participants.values()]
        totals.append(
            AssetTotals(
                asset=name,
                balances=sum(wallet.total for wallet in wallets),
                unrealized=sum(position.get_unrealized() for wallet in wallets for position in wallet.positions),
                fees=asset.fees.total,
                insurance=asset.insurance.total,
                deposits=-asset.deposited.total,
                withdrawals=asset.withdrawn.total,
            )
        )
    return totals


class NetTrading(View, frozen=True):
    instrument_id: int
    quantity: int
    cash: int


class ParticipantView(View, frozen=True):
    mp_id: int
    name: str
    is_blocked: bool
    open_orders: int
    trading: list[NetTrading]


def list_participants(venue: Venue) -> list[ParticipantView]:
    return [
        ParticipantView(
            mp_id=participant.id,
            name=participant.name,
            is_blocked=participant.blocked,
            open_orders=sum(len(account.orders) for account in participant.accounts.values()),
            trading=[
                NetTrading(account.instrument.id, account.net_quantity, account.net_cash)
                for account in participant.list_accounts()
                if account.has_traded
            ],
        )
        for participant in venue.participants.values()
        if not participant.retired
    ]


def get_state_hash(venue: Venue) -> str:
    return capture.compute_state_hash(venue)
