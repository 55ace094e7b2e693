"""Converts between participant names and ids."""

from dataclasses import dataclass
from typing import Annotated, Final

from ...protocol.files.venue_file import fold_text
from .. import Client
from .._api.admin import Admin
from .._api.queries import ParticipantFilter
from .declarations import Option
from .errors import CommandError, UsageError
from .params import to_id

_SECTION: Final = "For operators"

Owner = Annotated[
    str | None, Option("--participant", metavar="NAME", help="Another participant, by name or id.", section=_SECTION)
]


async def resolve_mp_id(operator: Admin, participant: str) -> int:
    ids_by_name = {status.mp_name: status.mp_id for status in await operator.participants()}
    if participant not in ids_by_name:
        if participant.isdigit():
            return to_id(participant)
        similar_ids = [mp_id for name, mp_id in ids_by_name.items() if fold_text(name) == fold_text(participant)]
        if len(similar_ids) == 1:
            return similar_ids[0]
        raise CommandError(f"There is no participant {participant}; `orderwire admin participants` lists them")
    if any(str(mp_id) == participant != str(ids_by_name[participant]) for mp_id in (0, *ids_by_name.values())):
        raise UsageError(f"{participant} is one participant's name and another's id; use `orderwire call` with mpId")
    return ids_by_name[participant]


async def resolve_owner_id(client: Client, owner: str | None) -> int | None:
    """Returns the id of `owner`. Any participant can resolve its own name; others need the `operate` permission."""
    if owner is None:
        return None
    identity = await client.whoami()
    if "operate" not in identity.permissions and owner in (identity.mp_name, str(identity.mp_id)):
        return identity.mp_id
    return await resolve_mp_id(client.admin, owner)


@dataclass
class ParticipantOptions:
    owner: Owner = None
    all_participants: Annotated[bool, Option("--all-participants", help="Everyone's.", section=_SECTION)] = False

    async def to_filter(self, client: Client) -> ParticipantFilter:
        return {"mp_id": await resolve_owner_id(client, self.owner), "all_participants": self.all_participants or None}

    async def fetch_names(self, client: Client) -> "ParticipantNames":
        statuses = await client.admin.participants() if self.all_participants else None
        return ParticipantNames(None if statuses is None else {status.mp_id: status.mp_name for status in statuses})


class ParticipantNames:
    """The values of a table's Participant column, which is empty unless the table covers all participants."""

    def __init__(self, by_id: dict[int, str] | None) -> None:
        self._by_id = by_id

    def get(self, mp_id: int | None) -> str | None:
        if self._by_id is None or mp_id is None:
            return None
        return "(insurance fund)" if mp_id == 0 else self._by_id.get(mp_id, str(mp_id))
