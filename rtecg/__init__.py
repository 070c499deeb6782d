"""Heart rate from ECG that is barely there. Only the names listed here are public."""

from .monitor.events import Beat, HeartRate, Signal
from .monitor.monitor import Monitor
from .offline import analyze

__version__ = "0.1.0"
__all__ = ["Beat", "HeartRate", "Monitor", "Signal", "__version__", "analyze"]
