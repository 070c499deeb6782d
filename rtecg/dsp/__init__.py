"""Pure functions on arrays. Signals are shaped (samples, channels) throughout."""
