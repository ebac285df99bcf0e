"""Bytes to records: decoding, framing, times and limits. Knows no vendor."""
