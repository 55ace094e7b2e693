"""Phase transitions: the calendar, auctions, halts and price bands."""
