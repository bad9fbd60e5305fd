"""The run store, export and reports."""
