"""A test report: one printable HTML file, from a stored run or from another logger's file."""
