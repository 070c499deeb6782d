"""The daemon: threads, clocks, MQTT and disk around a `Monitor`."""
