"""The double-entry ledger. Money only ever moves from one wallet to another, so each asset's wallets sum to zero."""

from ...protocol.enums import LedgerCause
from ..model.event_log import EventLog
from ..model.events import LedgerEntry
from ..model.specs import AssetSpec
from .idempotency_keys import IdempotencyKeys
from .wallet import HOUSE, Asset, Position, Wallet


class Ledger:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.assets: dict[str, Asset] = {}
        self.event_id = 0
        self.idempotency_keys = IdempotencyKeys({})
        self.wallets_to_check: dict[Wallet, None] = {}  # each gets a margin check before the command ends
        self.touched: set[int] = set()  # owners whose balances or positions may have changed; read by the server

    def add_asset(self, spec: AssetSpec) -> None:
        if spec.name not in self.assets:
            self.assets[spec.name] = Asset(spec.name, spec.precision)

    def move(
        self,
        source: Wallet,
        target: Wallet,
        amount: int,
        cause: LedgerCause,
        match_id: int | None = None,
        reference: str | None = None,
    ) -> None:
        if amount:
            # The credit goes first, so that a self-trade never shows a balance below zero.
            self._post(target, amount, cause, match_id, reference)
            self._post(source, -amount, cause, match_id, reference)

    def realize(self, position: Position, max_amount: int) -> int:
        """Realises up to `max_amount` of unrealised profit by raising the position's cost. Returns the amount."""
        amount = max(0, min(max_amount, position.get_unrealized()))
        position.restate_cost(position.cost + amount)
        self.move(position.wallet.asset.clearing, position.wallet, amount, "Settlement")
        return amount

    def _post(
        self, wallet: Wallet, amount: int, cause: LedgerCause, match_id: int | None, reference: str | None
    ) -> None:
        wallet.total += amount
        if wallet.owner_id == HOUSE:
            return
        log = self._log
        log.tracking += 1
        self.event_id += 1
        self.touched.add(wallet.owner_id)
        mp_id, asset, total = wallet.owner_id, wallet.asset.name, wallet.total
        log.events.append(
            LedgerEntry(log.tracking, self.event_id, log.now, mp_id, asset, amount, total, cause, match_id, reference)
        )
