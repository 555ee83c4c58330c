"""`rig learn`: from known-good units to a module's profile."""
