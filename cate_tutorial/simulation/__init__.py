"""Designs, draws and summaries. Every formula is method/'s."""
