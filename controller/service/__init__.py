"""The running service: the scan on a clock, between its instruments and its edges."""
