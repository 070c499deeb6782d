"""A device's worker: samples through the `Monitor` to payloads, with alarms, HRV and the extras."""
