"""The REST and WebSocket interfaces of Phemex, for USDT perpetuals and spot. docs/ccxt.md is their manual."""
