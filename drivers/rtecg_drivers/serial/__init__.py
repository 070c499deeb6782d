"""Acquisition boxes on a serial port. The decoders are pure, and `port` joins them to pyserial."""
