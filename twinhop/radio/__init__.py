"""One radio, without I/O: a scheme on the PHY, and the device through which it sends and listens."""
