"""State machines that take a snapshot and return demands."""
