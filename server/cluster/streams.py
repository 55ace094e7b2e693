"""Operations that all of a venue's JetStream streams share: validating their settings, and creating them on demand."""

from nats.js import JetStreamContext, api, errors

from ..storage.disk import StorageError


def find_lossy_settings(actual: api.StreamConfig, expected: api.StreamConfig) -> list[str]:
    """Returns a description of each setting of `actual` that loses messages which `expected` would keep."""
    max_age, min_max_age = actual.max_age or 0, expected.max_age or float("inf")
    is_lossy_by_setting = {
        "storage": actual.storage != expected.storage,
        "retention": actual.retention != api.RetentionPolicy.LIMITS,
        "max_msgs": (actual.max_msgs or 0) > 0 and actual.max_msgs != expected.max_msgs,
        "max_msgs_per_subject": actual.max_msgs_per_subject > 0,
        "max_bytes": (actual.max_bytes or 0) > 0 and actual.discard != api.DiscardPolicy.NEW,
        "max_age": 0 < max_age < min_max_age,
        "duplicate_window": bool(expected.max_age) and actual.duplicate_window < expected.duplicate_window,
        "subjects": expected.subjects is not None and actual.subjects != expected.subjects,
        "no_ack": actual.no_ack,
        "sealed": actual.sealed,
        "sources": bool(actual.sources),
    }
    return [
        f"{name} = {getattr(actual, name)}" + (" with discard = old" if name == "max_bytes" else "")
        for name, is_lossy in is_lossy_by_setting.items()
        if is_lossy
    ]


async def load_valid_config(jetstream: JetStreamContext, expected: api.StreamConfig) -> api.StreamConfig | None:
    """Returns the settings of the stream `expected.name`, or None if it doesn't exist.

    Raises StorageError if they lose messages.
    """
    assert expected.name is not None
    try:
        actual = (await jetstream.stream_info(expected.name)).config
    except errors.NotFoundError:
        return None
    if lossy_settings := find_lossy_settings(actual, expected):
        raise StorageError(
            f"the JetStream stream {expected.name} has settings that lose messages: {', '.join(lossy_settings)}. "
            "Correct them, or choose another --venue"
        )
    return actual


async def publish_creating_stream(
    jetstream: JetStreamContext, config: api.StreamConfig, payload: bytes = b"", headers: dict[str, str] | None = None
) -> api.PubAck:
    """Publishes on the only subject of `config`, and first creates that stream if it doesn't exist."""
    assert config.subjects is not None
    (subject,) = config.subjects
    try:
        return await jetstream.publish(subject, payload, headers=headers)
    except errors.NoStreamResponseError:
        await jetstream.add_stream(config)
        return await jetstream.publish(subject, payload, headers=headers)
