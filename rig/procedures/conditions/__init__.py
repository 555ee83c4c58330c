"""One short transaction, run over a table of conditions."""
