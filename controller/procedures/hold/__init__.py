"""Holds a CO2 expansion chamber at temperature."""
