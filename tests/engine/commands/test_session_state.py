"""The engine stores a protocol adapter's session state as opaque values."""

from msgspec import json

from orderwire.engine.api import Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import SaveSessionState
from orderwire.engine.queries import views
from orderwire.engine.snapshot.state import VenueState


def test_session_state_is_per_key_survives_a_snapshot_and_is_excluded_from_the_state_hash():
    engine, first_actor, second_actor = Engine(), Actor(1, "key-1"), Actor(1, "key-2")
    before = views.get_state_hash(engine.venue)
    for actor, name, text in [
        (first_actor, "a", "1"),
        (first_actor, "b", "2"),
        (first_actor, "c", "3"),
        (second_actor, "a", "4"),
    ]:
        engine.apply(SaveSessionState(name, text, b"only for the journal"), actor, 0)
    engine.apply(SaveSessionState("a", "5"), first_actor, 0)
    engine.apply(SaveSessionState("b", None), first_actor, 0)

    restored = Engine.restore(json.decode(json.encode(engine.capture_state()), type=VenueState))
    assert list(views.get_session_state(restored.venue, 1, "key-1").items()) == [("c", "3"), ("a", "5")]
    assert views.get_session_state(restored.venue, 1, "key-2") == {"a": "4"}
    assert views.get_session_state(restored.venue, 2, "key-1") == {}
    assert views.get_state_hash(restored.venue) == before
