"""The emitted events that have not been taken yet, with the current time and tracking number."""

from .events import Event


class EventLog:
    def __init__(self) -> None:
        self.now = 0
        self.tracking = 0
        self.events: list[Event] = []

    def take_events(self) -> list[Event]:
        events = self.events
        self.events = []
        return events
