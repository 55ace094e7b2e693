"""Runs read-only requests, within the time budget that all of a participant's connections share."""

from collections.abc import Awaitable, Callable
from functools import partial

from ....protocol.errors import Rejection
from .orders import count_rejection, reject_as_business
from .session.session import Session
from .wire.parser import MalformedMessage, Message

Query = Callable[[Session, Message], Awaitable[None]]
"""A query handler. A `Rejection` that it raises becomes a BusinessMessageReject."""


async def run_query(query: Query, session: Session, message: Message) -> None:
    try:
        await session.get_budget().run(partial(query, session, message))
    except MalformedMessage as error:
        session.reject(message, error)
    except Rejection as rejection:
        reject_as_business(session, message, rejection)
        count_rejection(session, rejection)
