"""The hardware abstraction layer: channels, transports, drivers, emulators and sensors."""
