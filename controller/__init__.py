"""The controller: rig file, scan, procedures, safety, twins, records and remote access."""
