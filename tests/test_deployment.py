"""What is in deploy/, logins and TLS, and the installed package."""

import shutil
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.programs import free_port, require, wait_until

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
PASSWORD = "s3cret-horse"


@pytest.mark.parametrize("name", ["garment.toml", "seat.toml"])
def test_the_example_configs_are_valid(cli, name):
    status, out, _ = cli("check", DEPLOY / name)
    assert status == 0 and "serial:///dev/rtecg0" in out


def test_check_names_the_device_at_fault(refusal, tmp_path):
    (tmp_path / "c.toml").write_text('[[devices]]\ndevice = "rear"\nsource = "serial:///dev/x?protocol=morse"')
    assert "'rear': protocol='morse'" in refusal("check", tmp_path / "c.toml")


def test_the_unit_passes_systemd_analyze(tmp_path):
    require(shutil.which("systemd-analyze"), "systemd is not installed")
    unit = tmp_path / "rtecg.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/rtecg/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "rtecg" in line]) == (0, [])


def test_it_tells_systemd_when_it_is_ready_alive_and_stopping(programs):
    name = f"rtecg-test-{free_port()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(120)
        daemon = programs.rtecg(
            "run", "serial:///none", "--port", free_port(), NOTIFY_SOCKET=f"@{name}", WATCHDOG_USEC="600000"
        )
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        daemon.stop()
        assert wait_until(lambda: systemd.recv(99) == b"STOPPING=1")


@pytest.fixture
def secured(stopped_broker, tmp_path):
    """Starts mosquitto with deploy/'s config, and returns a reader."""
    require(shutil.which("openssl") and shutil.which("mosquitto_passwd"), "openssl or mosquitto_passwd is missing")
    certs = tmp_path / "certs"
    certs.mkdir()
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name in ("ca", "server", "seat1", "reader"):
        more = "-addext keyUsage=keyCertSign" if name == "ca" else signed
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        subprocess.run(command.split(), cwd=certs, check=True, capture_output=True)
    (tmp_path / "passwords").touch(0o600)
    for user in ("seat1", "reader"):
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "passwords", user, PASSWORD], check=True)
    shutil.copy(DEPLOY / "rtecg.acl", tmp_path)

    def start(by_certificate=False):
        config = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(tmp_path))
        config = config.replace("listener 8883", f"listener {stopped_broker.port} 127.0.0.1")
        stopped_broker.start(
            config.replace("#require", "require").replace("#use_", "use_") if by_certificate else config
        )

        def log_in(client):
            client.username_pw_set("reader", PASSWORD)
            client.tls_set(str(certs / "ca.pem"), str(certs / "reader.pem"), str(certs / "reader.key"))

        return stopped_broker.subscribe("rtecg/#", log_in), f"mqtts://seat1@127.0.0.1:{stopped_broker.port}", certs

    return start


def replay(programs, url, *flags, device="seat1", **environment):
    source = "sim://seat?seconds=12"
    return programs.rtecg("replay", source, "--speed", 0, "--broker", url, "--device", device, *flags, **environment)


def test_tls_a_login_and_the_acl(secured, programs, tmp_path):
    reader, url, certs = secured()
    trusting = ("--ca-file", certs / "ca.pem")
    (tmp_path / "password").write_text(PASSWORD + "\n")
    untrusted = replay(programs, url, RTECG_PASSWORD=PASSWORD).finished(2)
    wrong = replay(programs, url, *trusting, RTECG_PASSWORD="not-" + PASSWORD).finished(2)
    other = replay(programs, url, *trusting, device="seat2", RTECG_PASSWORD=PASSWORD).finished()
    good = replay(programs, url, *trusting, "--password-file", tmp_path / "password").finished()
    reader.wait_offline()
    assert "certificate" in untrusted.err and "--ca-file" in untrusted.err
    assert "refused the login of user 'seat1'" in wrong.err
    assert reader.on("seat1/beat") and not reader.on("seat2/beat")
    assert not any(PASSWORD in run.err + run.out for run in (untrusted, wrong, other, good))


def test_client_certificates(secured, programs):
    reader, url, certs = secured(by_certificate=True)
    trusting = ("--ca-file", certs / "ca.pem")
    assert "client certificate" in replay(programs, url, *trusting).finished(2).err
    replay(programs, url, *trusting, "--cert-file", certs / "seat1.pem", "--key-file", certs / "seat1.key").finished()
    assert wait_until(lambda: reader.on("seat1/beat"))


def test_the_wheel_works_outside_the_checkout(programs, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert (tmp_path / "site/rtecg/service/page/static/page.js").is_file()
    # Without site processing, the editable install of the checkout is out of reach.
    path = f"{tmp_path / 'site'}:{sysconfig.get_path('purelib')}"
    command = sys.executable, "-SP", "-m", "rtecg", "analyze", "sim://garment?seconds=12"
    cache = str(tmp_path / "cache")
    cold, warm = (programs.start(*command, PYTHONPATH=path, NUMBA_CACHE_DIR=cache).finished() for _ in range(2))
    assert len(cold.out.splitlines()) > 12 and warm.out == cold.out
    assert "compiling" in cold.err and "compiling" not in warm.err
