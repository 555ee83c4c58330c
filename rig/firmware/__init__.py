"""Firmware regression: a build against its baseline, the random sequence of card commands, and soaks."""
