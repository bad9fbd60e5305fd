"""Thermometer calibration files."""
