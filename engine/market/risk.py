"""A market's interface to funds and margin. The base class serves the `book` kind, which has neither."""

from ..book.matching import Plan
from ..book.order import MarketAccount, Order
from ..model.busts import Bust


class Risk:
    def check(self, order: Order, plan: Plan, replaced: Order | None) -> None:
        """Rejects an `order` that its owner can't afford. The reservation of `replaced` counts as available."""

    def fill_within_loss_limit(self, order: Order, plan: Plan) -> None:
        """Fills the part of a triggered closing order that its account can afford, after `check` rejected `plan`."""

    def update_reservation(self, order: Order) -> None:
        """Updates the funds or margin reserved for `order` to match its resting quantity."""

    def settle(
        self, maker: Order, taker: Order, price: int, quantity: int, match_id: int
    ) -> tuple[int | None, int | None]:
        """Moves the money of one fill, and returns the maker's and the taker's fee."""
        return None, None

    def unwind(self, bust: Bust, buyer: MarketAccount, seller: MarketAccount) -> tuple[int, int]:
        """Reverses the transfers of the trade in `bust`, or rejects it before any transfer.

        Returns the change in the realised profit of `buyer` and of `seller`.
        """
        return 0, 0

    def cancel_unfunded_orders(self, account: MarketAccount) -> None:
        """Cancels the orders that the wallet of `account` can no longer fund."""

    def apply_spec(self) -> None:
        """Applies the instrument's new spec."""

    def on_account_created(self, account: MarketAccount) -> None:
        """Initializes a new `account`, which may still be discarded."""

    def on_account_stored(self, account: MarketAccount) -> None:
        """Registers `account` after its first accepted request."""

    def revalue(self, mark: int) -> None:
        """Revalues positions and orders after the mark or the index has changed."""

    def queue_margin_checks(self) -> None:
        """Queues every position holder for a margin check."""
