"""What a datasheet leaves open, and what known-good units have shown of it."""
