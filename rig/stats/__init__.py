"""The mathematics of the reports. It knows nothing of units, records or files."""
