"""The broker that is started when the user names none."""

import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iotcore import Broker

# Small segments, because by default the broker keeps a log of a gigabyte in memory.
_CONFIG = """id = 0

[router]
max_connections = 500
max_outgoing_packet_count = 200
max_segment_size = 65536
max_segment_count = 16

[v4.1]
name = "v4"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1

[v4.1.connections]
connection_timeout_ms = 5000
max_payload_size = 1048576
max_inflight_count = 100
dynamic_filters = true
"""


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    """Run it on 127.0.0.1, in a child process that ends with this one. Call from the main thread."""
    with tempfile.TemporaryDirectory(prefix="rtecg-") as folder:
        config = Path(folder, "broker.toml")
        config.write_text(_CONFIG.format(port=port))
        broker = Broker(config_path=str(config))
        # The child inherits the mask. It must outlive a Ctrl-C, to carry the last beats and `offline`.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            broker.start()
        except (OSError, RuntimeError) as error:
            raise ValueError(
                f"cannot start the embedded broker: port {port} is taken or not allowed ({error}); choose "
                f"another with --port, or publish to a broker on it with --broker mqtt://127.0.0.1:{port}"
            ) from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    try:
        yield
    finally:
        broker.stop(timeout=0.5)
