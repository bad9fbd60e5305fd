"""The pytest fixture that installing cryoctl provides."""
