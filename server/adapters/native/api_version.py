"""The formatting and validation that differ between the two versions of Exberry's API.

Both versions have real clients. A venue serves v1.56 if it sets `exberry_api`, and the earlier version otherwise. The
differences that affect orders and events are trading rules, so the engine holds them.
"""

from ....engine.queries.views import ReferenceData
from ....protocol.errors import Code, Rejection
from ....protocol.instants import format_instant, to_datetime
from ....protocol.queries import HistoryQuery


def _is_v1_56(reference_data: ReferenceData) -> bool:
    return reference_data.get_venue_spec().exberry_api is not None


def get_version_fields(reference_data: ReferenceData) -> dict[str, object]:
    """Returns the fields of a `time` response that announce the version."""
    return {"exberryApi": reference_data.get_venue_spec().exberry_api} if _is_v1_56(reference_data) else {}


def format_history_time(time_ns: int, reference_data: ReferenceData) -> str:
    return format_instant(time_ns).removesuffix("Z") if _is_v1_56(reference_data) else format_instant(time_ns)


def get_history_overrides(expiry_ns: int | None, reference_data: ReferenceData) -> dict[str, object]:
    """Returns the fields that a past order formats differently from a live report."""
    if expiry_ns is None or not _is_v1_56(reference_data):
        return {}
    return {"expiryDate": to_datetime(expiry_ns).strftime("%Y-%m-%dT%H:%M:%S")}


def check_date_range(request: HistoryQuery, reference_data: ReferenceData) -> None:
    """Raises `Rejection` for an empty date range under v1.56. The earlier version responds with no rows."""
    is_empty = request.date_from is not None and request.date_to is not None and request.date_to <= request.date_from
    if is_empty and _is_v1_56(reference_data):
        raise Rejection(Code.WRONG_FIELD, "dateTo must be greater than dateFrom")
