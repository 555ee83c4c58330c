"""A station's own store: SQLite, the certificate files and the signed head, in the results folder."""
