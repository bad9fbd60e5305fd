"""Reads the logs that people bring, from any logger."""
