"""An existing stream with settings that can lose messages fails the startup."""

import pytest
from nats.js import api

from orderwire.server.cluster.generation import GenerationStore
from orderwire.server.cluster.log import Log
from orderwire.server.cluster.nonce_store import StreamNonceStore
from orderwire.server.cluster.snapshot_store import SnapshotStore
from orderwire.server.storage.disk import StorageError
from support.harness.cluster import with_jetstream

STREAMS = {
    "log": ("orderwire-{}", ["orderwire.{}.log"]),
    "snapshots": ("OBJ_orderwire-{}-snapshots", ["$O.orderwire-{}-snapshots.>"]),
    "logins": ("orderwire_logins-{}", ["orderwire.{}.login"]),
    "generation": ("orderwire_generation-{}", ["orderwire.{}.generation"]),
}


@pytest.fixture
def add_stream(lone_node, venue_name):
    def add(kind, **settings):
        name, subjects = STREAMS[kind]
        config = api.StreamConfig(name=name.format(venue_name), subjects=[text.format(venue_name) for text in subjects])
        with_jetstream(lone_node.urls, lambda client: client.jetstream().add_stream(config, **settings))
        return config.name

    return add


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        ("log", "storage", "memory"),
        ("log", "max_msgs", 1000),
        ("log", "max_msgs_per_subject", 1000),
        ("log", "max_bytes", 10**6),
        ("log", "max_age", 86_400.0),
        ("log", "retention", "workqueue"),
        ("log", "retention", "interest"),
        ("snapshots", "storage", "memory"),
        ("snapshots", "max_age", 86_400.0),
        ("logins", "max_msgs", 1000),
        ("logins", "duplicate_window", 5.0),
        ("generation", "storage", "file"),
    ],
)
def test_the_error_names_the_lossy_setting(lone_node, venue_name, add_stream, kind, setting, value):
    async def open_streams(client):
        await (stream := Log(client, venue_name)).create(1)
        for store in (GenerationStore, SnapshotStore, StreamNonceStore):
            await store(stream).validate_settings()

    name = add_stream(kind, **{setting: value})
    with pytest.raises(StorageError, match=f"{name} has settings that lose messages: {setting} = {value}"):
        with_jetstream(lone_node.urls, open_streams)


@pytest.mark.parametrize("kind", STREAMS)
def test_a_lossy_stream_fails_startup(new_server, add_stream, kind):
    name, server = add_stream(kind, max_msgs=2), new_server(start=False)
    outcome = server.run("run", "--port", 0, *server.flags)
    assert outcome.code == 1
    assert f"{name} has settings that lose messages" in outcome.err


def test_a_size_limit_that_rejects_new_messages_is_accepted(new_server, add_stream):
    add_stream("log", max_bytes=10**7, discard="new")
    assert new_server().alice.buy(1, 100)
