"""Serial ports and TCP connections, as links that carry one exchange at a time."""
