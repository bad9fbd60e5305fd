"""Interlocks, alarms and the guard."""
