"""Home Assistant's MQTT discovery."""

import hashlib
import json
import re

from rtecg import __version__

_SENSORS = {
    "bpm": {
        "name": "Heart rate",
        "unit_of_measurement": "bpm",
        "state_class": "measurement",
        "icon": "mdi:heart-pulse",
    },
    "quality": {"name": "Signal quality", "state_class": "measurement", "entity_category": "diagnostic"},
    "state": {"name": "State"},
}


def discovery(base: str, device: str) -> dict[str, str]:
    """Topics and payloads to retain. A null rate renders as `None`, which Home Assistant shows as unknown."""
    node = f"{re.sub(r'[^A-Za-z0-9_-]', '_', base)}_{hashlib.sha256(base.encode()).hexdigest()[:6]}"
    shared = {
        "state_topic": f"{base}/heart_rate",
        "availability_topic": f"{base}/status",
        "expire_after": 5,
        "device": {"identifiers": [node], "name": f"rtecg {device}", "sw_version": __version__},
    }
    return {
        f"homeassistant/sensor/{node}/{key}/config": json.dumps(
            {"unique_id": f"{node}_{key}", "value_template": f"{{{{ value_json.{key} }}}}", **sensor, **shared}
        )
        for key, sensor in _SENSORS.items()
    }
