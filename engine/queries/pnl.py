"""Queries of participants' profit and loss, valued in one asset at current prices."""

from collections import Counter
from collections.abc import Collection, Mapping
from fractions import Fraction
from math import lcm

from msgspec import structs

from ...protocol.decimals import POWERS, divide_half_even
from ...protocol.errors import invalid_field, unknown_instrument
from ...protocol.scalars import Number
from ..book.order import Participant
from ..market.market import Market
from ..model.busts import CostBasis, OpenPositions
from ..risk.margin import MarginRisk
from ..venue import Venue
from .views import View


class ParticipantPnl(View, frozen=True):
    mp_id: int
    name: str
    rank: int
    pnl: int
    net_deposits: int
    fees: int
    volume: int
    trades: int
    unvalued: list[str]

    @property
    def equity(self) -> int:
        return self.net_deposits + self.pnl


class PnlRanking(View, frozen=True):
    """Amounts are counts of 10^-places of `asset`, which is None on a venue without assets."""

    asset: str | None
    places: int
    rows: list[ParticipantPnl]  # best first


def get_pnl(venue: Venue, mp_id: int, asset: str | None) -> PnlRanking:
    """Returns a ranking whose only row is that of `mp_id`."""
    if mp_id not in venue.participants:
        raise invalid_field("mpId")
    return get_ranking(venue, [mp_id], asset, {})


def get_ranking(venue: Venue, mp_ids: Collection[int], asset: str | None, prices: Mapping[str, Number]) -> PnlRanking:
    """Ranks `mp_ids` by PnL in `asset`. `prices`, by symbol, override the market prices."""
    valuation = _Valuation(venue, _choose_asset(venue, asset), _get_prices(venue, prices))
    totals = [valuation.get_totals(venue.participants[mp_id]) for mp_id in sorted(mp_ids)]
    totals.sort(key=lambda row: -row.pnl)
    rows: list[ParticipantPnl] = []
    for rank, row in enumerate(totals, 1):
        rows.append(structs.replace(row, rank=rows[-1].rank if rows and rows[-1].pnl == row.pnl else rank))
    return PnlRanking(valuation.asset, valuation.places, rows)


def get_revision(venue: Venue) -> object:
    """Returns a token that equals an earlier one only if no participant's PnL has changed."""
    counters = venue.last_match_id, len(venue.cancelled_match_ids), venue.ledger.event_id
    return venue, venue.spec, counters, _get_prices(venue, {})


def _choose_asset(venue: Venue, requested: str | None) -> str | None:
    names = [asset.name for asset in venue.spec.assets]
    if requested is not None and requested not in names:
        raise invalid_field("asset")
    quotes = Counter(spec.quote for spec in venue.spec.instruments if spec.quote is not None)
    return requested or max(quotes or names, key=quotes.__getitem__, default=None)


def _get_prices(venue: Venue, overrides: Mapping[str, Number]) -> dict[int, int | None]:
    """Returns the prices by instrument id, starting with `overrides`."""
    prices: dict[int, int | None] = {}
    for symbol, number in overrides.items():
        market = venue.by_symbol.get(symbol)
        if market is None:
            raise unknown_instrument(symbol)
        price = prices[market.id] = market.limits.prices.parse(number, "prices")
        if price < 0 and market.spec.kind != "book":
            raise invalid_field("prices", f"the price of {symbol} must not be negative")
    for market in sorted(venue.markets.values(), key=lambda market: market.phase.retired):
        prices.setdefault(market.id, _get_market_price(market))
    return prices


def _get_market_price(market: Market) -> int | None:
    if market.has_positions:
        return market.prices.get_mark()
    last_price = market.trade_stats.get_last_price()
    return market.prices.reference if last_price is None else last_price


def _get_rates(venue: Venue, asset: str | None, prices: Mapping[int, int | None]) -> dict[str | None, Fraction]:
    """Returns the price of each asset in `asset`. The key None is the unnamed cash of `book` instruments."""
    direct: dict[str | None, Fraction] = {asset: Fraction(1)}
    inverse: dict[str | None, Fraction] = {}
    for instrument_id, units in prices.items():
        spec = venue.markets[instrument_id].spec
        if spec.kind == "spot" and units is not None:
            price = Fraction(units, POWERS[spec.price_precision])
            if spec.quote == asset:
                direct.setdefault(spec.base, price)
            elif spec.base == asset and price:
                inverse.setdefault(spec.quote, 1 / price)
    rates = inverse | direct
    return rates | {None: rates.get(_choose_asset(venue, None), Fraction(1))}  # at par with the default asset


class _Valuation:
    """A weight is the integer value of one unit of an asset or instrument, so that sums need no fractions."""

    def __init__(self, venue: Venue, asset: str | None, prices: Mapping[int, int | None]) -> None:
        self.asset = asset
        precisions = {name: ledger_asset.precision for name, ledger_asset in venue.ledger.assets.items()}
        specs = {market.id: market.spec for market in venue.markets.values()}
        value_places = {key: spec.price_precision + spec.quantity_precision for key, spec in specs.items()}
        max_places = max([0, *precisions.values(), *value_places.values()])
        self.places = max_places + max((spec.price_precision for spec in specs.values()), default=0)

        scale = POWERS[self.places - max_places]
        rates = {name: rate * scale for name, rate in _get_rates(venue, asset, prices).items()}
        self._denominator = lcm(*(rate.denominator for rate in rates.values()))  # 1 unless a price is inverted

        def get_weight(name: str | None, places: int) -> int:
            return int(rates.get(name, 0) * self._denominator) * POWERS[max_places - places]

        self._unvalued = [name for name in precisions if name not in rates]
        self._asset_weights = {name: get_weight(name, places) for name, places in precisions.items()}
        self._instruments = {
            key: _InstrumentWeights(
                price=prices[key] or 0,
                value=get_weight(spec.quote, value_places[key]),
                quote=0 if spec.quote is None else self._asset_weights[spec.quote],
                is_book=spec.kind == "book",
            )
            for key, spec in specs.items()
        }

    def get_totals(self, participant: Participant) -> ParticipantPnl:
        equity = net_deposits = fees = volume = trades = 0
        for name, weight in self._asset_weights.items():
            equity += participant.wallets[name].total * weight
            net_deposits += _get_net_deposit(participant, name) * weight
        for instrument_id, account in participant.accounts.items():
            weights, position = self._instruments[instrument_id], account.position
            trades += account.trade_count
            volume += account.traded_value * weights.value
            fees += account.fees * weights.quote
            if position is not None:
                equity += position.quantity * weights.price * weights.value - position.cost * weights.quote
            elif weights.is_book:
                equity += (account.net_cash + account.net_quantity * weights.price) * weights.value
        return ParticipantPnl(
            mp_id=participant.id,
            name=participant.name,
            rank=0,
            pnl=self._round(equity - net_deposits),
            net_deposits=self._round(net_deposits),
            fees=self._round(fees),
            volume=self._round(volume),
            trades=trades,
            unvalued=[name for name in self._unvalued if _has_used_asset(participant, name)],
        )

    def _round(self, total: int) -> int:
        return total if self._denominator == 1 else divide_half_even(total, self._denominator)


class _InstrumentWeights(View, frozen=True):
    price: int
    value: int  # of one unit of price × quantity
    quote: int
    is_book: bool


def _get_net_deposit(participant: Participant, asset: str) -> int:
    return participant.opening_balances.get(asset, 0) + participant.net_transfers.get(asset, 0)


def _has_used_asset(participant: Participant, asset: str) -> bool:
    wallet = participant.wallets[asset]
    return bool(wallet.total or _get_net_deposit(participant, asset)) or any(item.quantity for item in wallet.positions)


def get_open_positions(venue: Venue, instrument_id: int) -> OpenPositions | None:
    """Returns the quantity and cost of each position in the instrument, or None if it is not traded on margin."""
    risk = venue.markets[instrument_id].risk
    if not isinstance(risk, MarginRisk):
        return None
    bases = {mp_id: CostBasis(position.quantity, position.cost) for mp_id, position in risk.positions.items()}
    simulated_ids = [mp_id for mp_id, account in risk.market.accounts.items() if account.participant.is_simulated]
    return OpenPositions(risk.contract.value_scale, bases, simulated_ids)
