"""Serves `/healthz`, `/readyz` and `/metrics`."""

from http import HTTPStatus

from ...engine.queries import views
from ..core.metrics import Metrics
from ..core.replica import Replica
from ..gateway import Gateway
from ..net.connection_manager import ConnectionManager
from ..net.http import Pages
from ..net.http_messages import HttpRequest, HttpResponse, build_text_response
from ..net.origins import is_local_request


class Monitoring:
    def __init__(self, replica: Replica, gateway: Gateway, connections: ConnectionManager, metrics: Metrics) -> None:
        self._replica = replica
        self._gateway = gateway
        self._metrics = metrics
        gauge, sequencer, status = metrics.add_gauge, replica.sequencer, replica.status
        gauge("connections", "Open WebSocket connections", lambda: len(connections.list_websockets()))
        gauge("buffered_bytes", "Output not yet sent", connections.get_unsent_bytes)
        gauge("resting_orders", "Orders in the books", lambda: views.count_resting_orders(sequencer.engine.venue))
        gauge("last_tracking_number", "The latest durable event", lambda: sequencer.durable_position.tracking)
        gauge("leader", "1 if this server sequences commands, else 0", lambda: sequencer.is_leading)
        gauge("lag_records", "Records of the cluster's log that are not yet applied", lambda: status.lag)
        gauge("ready", "1 if /readyz answers 200, else 0", lambda: status.get_not_ready_reason() is None)

    def get_pages(self) -> Pages:
        return {"/healthz": self._serve_health, "/readyz": self._serve_readiness, "/metrics": self._serve_metrics}

    def _serve_health(self, request: HttpRequest) -> HttpResponse:
        return build_text_response(HTTPStatus.OK, "ok\n")

    def _serve_readiness(self, request: HttpRequest) -> HttpResponse:
        reason = self._replica.status.get_not_ready_reason()
        text = f"{reason or 'ready'}: role={self._replica.get_role()} lag={self._replica.status.lag}\n"
        return build_text_response(HTTPStatus.OK if reason is None else HTTPStatus.SERVICE_UNAVAILABLE, text)

    def _serve_metrics(self, request: HttpRequest) -> HttpResponse:
        if not is_local_request(request.address, request.headers) and not self._gateway.settings.public_metrics:
            return build_text_response(HTTPStatus.FORBIDDEN, "Metrics are served to loopback only\n")
        body = self._metrics.render().encode()
        return HttpResponse(HTTPStatus.OK, body, content_type="text/plain; version=0.0.4; charset=utf-8")
