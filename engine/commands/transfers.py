"""Deposits and withdrawals."""

from ...protocol.admin_requests import Deposit, Transfer
from ...protocol.decimals import to_units
from ...protocol.errors import invalid_field, wrong_state
from ...protocol.responses import DONE, Response
from ...protocol.scalars import Number
from ..book.order import Participant
from ..model.actor import Actor
from ..model.specs import INSURANCE_FUND
from ..money.wallet import Asset
from ..venue import Venue
from .pending_actions import run_pending_actions
from .simulations import check_trader_not_simulated


def parse_amount(asset: Asset, number: Number, field: str) -> int:
    amount = to_units(number, asset.precision)
    if amount is None:
        raise invalid_field(field, f"the precision of {asset.name} is {asset.precision}")
    if abs(amount) >= 10 ** (asset.precision + 30):
        raise invalid_field(field, "must be below 1e30")
    return amount


def transfer(venue: Venue, request: Transfer, actor: Actor) -> Response:
    ledger = venue.ledger
    if all(spec.name != request.asset for spec in venue.spec.assets):
        raise invalid_field("asset")
    asset = ledger.assets[request.asset]
    is_fund = request.mp_id == INSURANCE_FUND
    wallet = asset.insurance if is_fund else venue.require_participant(request.mp_id).wallets[asset.name]
    amount = parse_amount(asset, request.amount, "amount")
    change = amount if isinstance(request, Deposit) else -amount
    details = (request.mp_id, asset.name, change)
    key_status = ledger.idempotency_keys.get_status(request.reference, details)
    if key_status == "repeat":
        return DONE
    if key_status == "conflict":
        raise wrong_state("This reference was used for a transfer with other details")
    max_count = venue.spec.max_transfers
    if ledger.idempotency_keys.count >= max_count:
        raise wrong_state(f"The venue remembers {max_count} transfers, which is its limit. Raise [venue] max_transfers")
    if isinstance(request, Deposit):
        ledger.move(asset.deposited, wallet, amount, "Deposit", reference=request.reference)
        if not is_fund:
            reprice_pegs(venue, venue.participants[request.mp_id])
    else:
        if not is_fund:
            check_trader_not_simulated(venue, venue.participants[request.mp_id], actor, "balances")
        available = wallet.get_available()
        if amount > available:
            raise asset.build_balance_rejection(amount - available)
        ledger.move(wallet, asset.withdrawn, amount, "Withdrawal", reference=request.reference)
    ledger.idempotency_keys.add(request.reference, details)
    if not is_fund:
        venue.participants[request.mp_id].record_transfer(asset.name, change)
    return DONE


def reprice_pegs(venue: Venue, participant: Participant) -> None:
    """Reprices the pegs of `participant`, which may have been parked for insufficient funds."""
    for account in participant.list_accounts():
        if account.peg_count:
            market = venue.get_market(account)
            venue.active_instrument_id = market.id
            market.pegs.mark_for_repricing()
            run_pending_actions(market)
