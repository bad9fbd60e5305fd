"""Pure functions and data, in SI. Nothing here imports the rest of cryoctl."""
