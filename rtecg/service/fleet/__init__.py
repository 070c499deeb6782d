"""The daemon's devices, in one process a core, since much of a device's work holds Python's lock."""
