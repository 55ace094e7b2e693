"""Market data: books, tickers, trades, auctions and instruments. These messages are not stored for resends."""
