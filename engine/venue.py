"""The whole state of a venue. `dispatch.apply` is the only way to change it."""

from ..protocol.errors import Code, Rejection, invalid_field, unknown_instrument
from .book.order import MarketAccount, Participant
from .legacy.plain_keys import PlainKeys
from .legacy.rules import RULES_BY_VERSION
from .market.context import VenueContext
from .market.market import Market


class Venue(VenueContext):
    def __init__(self) -> None:
        super().__init__(RULES_BY_VERSION[1])  # until a `Start` sets the version
        self.ledger.idempotency_keys = PlainKeys({})
        self.id = ""
        # Instruments and participants that have left the configuration stay here, retired, to reserve their ids.
        self.markets: dict[int, Market] = {}
        self.participants: dict[int, Participant] = {}
        self.by_symbol: dict[str, Market] = {}  # without the retired
        self._latest: Market | None = None  # consecutive requests mostly name one symbol, and a new str is slow to hash
        # By participant, API key and name, the latest last.
        self.session_state: dict[int, dict[str, dict[str, str]]] = {}

    def set_listed_markets(self, by_symbol: dict[str, Market]) -> None:
        self.by_symbol, self._latest = by_symbol, None

    def find_market(self, symbol: str) -> Market | None:
        market = self._latest
        if market is None or market.symbol != symbol:
            market = self._latest = self.by_symbol.get(symbol)
        return market

    def require_market(self, symbol: str) -> Market:
        market = self.find_market(symbol)
        if market is None:
            raise unknown_instrument(symbol)
        self.active_instrument_id = market.id
        return market

    def require_permitted_market(self, participant: Participant, symbol: str) -> Market:
        market = self.require_market(symbol)
        if not participant.can_trade(symbol):
            raise Rejection(Code.INSTRUMENT_NOT_PERMITTED, "Permission denied for this instrument")
        return market

    def get_market(self, account: MarketAccount) -> Market:
        return self.markets[account.instrument.id]

    def require_participant(self, mp_id: int) -> Participant:
        participant = self.participants.get(mp_id)
        if participant is None or participant.retired:
            raise invalid_field("mpId")
        return participant

    def check_deadline(self, process_before: int | None) -> None:
        if process_before is not None and self.log.now > process_before:
            raise Rejection(Code.TOO_LATE, "Request would be processed after processBefore")
