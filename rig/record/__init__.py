"""What a run found: limits, the journal, the verdict and the record. No database and no HTML."""
