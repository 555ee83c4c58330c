"""Instruments that only a station's own plans use: any SCPI instrument, and the kinds that plug-ins add."""
