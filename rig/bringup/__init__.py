"""Setting up a station: its folder, the doctor, the test card, the probe, and learning a module's profile."""
