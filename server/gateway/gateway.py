"""A protocol adapter's only access to the venue, so that all share authentication, rate limits and durability.

Any method of the gateway or its components may raise a `Rejection`, which an adapter maps to its own error codes.
"""

from ...engine.model.specs import VenueSpec
from ...engine.queries.views import ReferenceData
from ...protocol.errors import Rejection
from ..config.settings import Settings
from ..core.metrics import Metrics
from ..core.output import OutputBuffer, VenueListener
from ..core.replica import Replica
from ..core.throttle import Throttle
from ..core.tuning import Tuning
from ..history.client import History
from .auth.access_control import AccessControl
from .auth.caller import Caller
from .client_quotas import ClientQuotas
from .commands import Commands, require_durable
from .fault_injection import FaultInjector
from .forked_queries import ForkedQueries
from .operations import Operations
from .queries import Queries
from .router import CommandRouter
from .session_store import SessionStore
from .time_budgets import TimeBudgets


class Gateway:
    def __init__(
        self,
        replica: Replica,
        history: History,
        operations: Operations,
        metrics: Metrics,
        settings: Settings,
        tuning: Tuning,
    ) -> None:
        self._replica = replica
        self._sequencer = sequencer = replica.sequencer
        self._rejection_counts = metrics.rejection_counts
        self.time_budgets = TimeBudgets(sequencer)
        router = CommandRouter(replica, history, operations)
        self.fault_injector = FaultInjector(replica, router)
        self.client_quotas = ClientQuotas(sequencer, settings.limits)
        self.auth = AccessControl(sequencer, router, settings, on_login=self.fault_injector.update_caller)
        self.commands = Commands(sequencer, router, self.auth, self.fault_injector)
        self.queries = Queries(replica, history, self.auth, self.client_quotas, self.time_budgets)
        self.forked_queries = ForkedQueries(sequencer, tuning)
        self.session_store = SessionStore(sequencer, router, self.time_budgets)

    def apply_config(self, settings: Settings) -> None:
        self.client_quotas.apply_limits(settings.limits)
        self.auth.apply_config(settings)

    # State that needs no permission

    @property
    def settings(self) -> Settings:
        return self.auth.settings

    @property
    def reference_data(self) -> ReferenceData:
        """Valid until `VenueListener.on_venue_replaced`."""
        return self.auth.reference_data

    @property
    def venue_id(self) -> str:
        return self._sequencer.engine.id

    @property
    def venue_spec(self) -> VenueSpec:
        return self._sequencer.engine.venue.spec

    @property
    def last_tracking(self) -> int:
        return self._sequencer.engine.tracking

    @property
    def is_state_trusted(self) -> bool:
        """False once the engine has raised. Views are then rejected, and the server is shutting down."""
        return self._sequencer.is_state_trusted

    @property
    def is_clustered(self) -> bool:
        return self._sequencer.status.is_clustered

    @property
    def is_disk_low(self) -> bool:
        return self._sequencer.status.is_disk_low

    def get_role(self) -> str:
        return self._replica.get_role()

    def now(self) -> int:
        return self._replica.scheduler.now()

    # Output and backpressure

    def hold(self, output: OutputBuffer) -> None:
        """Adds `output` to the open batch, which seals it and later releases it."""
        self._sequencer.hold(output)

    async def wait_until_durable(self) -> None:
        await require_durable(self._sequencer)

    def count_request(self) -> None:
        self._sequencer.backlog += 1

    def count_rejection(self, rejection: Rejection) -> None:
        self._rejection_counts[rejection.code] = self._rejection_counts.get(rejection.code, 0) + 1

    def is_full(self) -> bool:
        """Returns whether the open batch accepts no more requests. An adapter then waits with `resume_later`."""
        return self._sequencer.is_full()

    def resume_later(self, output: OutputBuffer) -> None:
        self._sequencer.resume_later(output)

    def create_throttle(self, caller: Caller) -> Throttle:
        return self.time_budgets.create_throttle(caller)

    def add_listener(self, listener: VenueListener) -> None:
        self._sequencer.listeners.append(listener)

    def notify_listeners(self) -> None:
        """Calls `on_batch_end` early, for a response that guarantees that every stream is up to date."""
        self._sequencer.notify_listeners()
