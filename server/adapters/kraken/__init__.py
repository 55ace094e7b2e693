"""The REST and WebSocket interfaces of Kraken Futures. docs/ccxt.md is their manual."""
