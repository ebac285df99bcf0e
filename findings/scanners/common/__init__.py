"""What the report readers share."""
