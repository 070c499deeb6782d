"""From payloads to the broker: the spool, MQTT, and the embedded broker."""
