"""The login signature."""

import hmac


def sign(api_key: str, timestamp_ms: int | str, secret: str) -> str:
    signed = f'"apiKey":"{api_key}","timestamp":"{timestamp_ms}"'
    return hmac.new(secret.encode(), signed.encode(), "sha256").hexdigest()
