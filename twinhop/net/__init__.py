"""Frames, ZeroMQ links and the MQTT control client: the only sockets in the library."""
