"""The default server address."""

from typing import Final

DEFAULT_URL: Final = "ws://127.0.0.1:8765"
