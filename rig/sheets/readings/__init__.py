"""A column of measured values from a user's table."""
