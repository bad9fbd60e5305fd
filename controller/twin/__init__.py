"""Simulated plants behind the same channels as real instruments."""
