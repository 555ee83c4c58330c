"""Shipments: which units may leave, the signed document, and the customer's folder."""
