"""Heart rate from ECG that is barely there. Only the names listed here are public."""

import importlib
from typing import TYPE_CHECKING

from .monitor.events import Beat, HeartRate, Signal

if TYPE_CHECKING:
    from .monitor.monitor import Monitor
    from .offline import analyze

__version__ = "0.2.0"
__all__ = ["Beat", "HeartRate", "Monitor", "Signal", "__version__", "analyze"]

_HEAVY = {"Monitor": ".monitor.monitor", "analyze": ".offline"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import numba on first use, so that commands which do not analyse start at once."""
        if name not in _HEAVY:
            raise AttributeError(f"module 'rtecg' has no attribute {name!r}")
        return getattr(importlib.import_module(_HEAVY[name], __name__), name)
