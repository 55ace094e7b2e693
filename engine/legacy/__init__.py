"""The behaviour of older rules versions, which their journals need to replay to the same events."""
