import pytest

from rtecg.service.config import load_settings


def load(tmp_path, text, environment=None, **flags):
    path = tmp_path / "rtecg.toml"
    path.write_text(text)
    return load_settings(path, environment or {}, flags)


def test_flags_beat_the_environment_which_beats_the_file(tmp_path):
    text = 'device = "file"\nrate = 250\nspeed = 2'
    settings = load(tmp_path, text, {"RTECG_DEVICE": "env", "RTECG_RATE": "360", "RTECG_DATA": "x"}, device="flag")
    assert (settings.device, settings.rate, settings.speed) == ("flag", 360, 2)


def test_devices_inherit_the_top_level(tmp_path):
    text = 'rate = 250\n[[devices]]\ndevice = "a"\n[[devices]]\ndevice = "b"\nrate = 500\nchannels = [1, "II"]'
    assert [(own.rate, own.channels) for own in load(tmp_path, text).each_device] == [(250, ()), (500, ("1", "II"))]


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, 'source = "a.csv"').source == str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('brokr = "x"', "unknown setting 'brokr'; did you mean 'broker'"),
        ("[[devices]]\ncolour = 1", r"devices\[1\].colour"),
        ('device = "a/b"', "without /, \\+ or #"),
        ('device = "#"', "'device'"),
        ('prefix = "a/+"', "'prefix'"),
        ("rate = -5", "'rate' must be greater than 0"),
        ("rate = nan", "'rate'"),
        ('broker = "http://x"', "mqtt://host"),
        ('ca_file = "ca.pem"', "mqtts://"),
        ('[[devices]]\ndevice = "a"\n[[devices]]\ndevice = "a"', "two devices"),
        ("rate = = 3", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, text)


def test_a_password_in_the_address_is_refused_without_being_shown(tmp_path):
    with pytest.raises(ValueError, match="RTECG_PASSWORD") as error:
        load(tmp_path, 'broker = "mqtt://ann:hunter2@127.0.0.1"')
    assert "hunter2" not in str(error.value)


def test_the_variables_of_a_kubernetes_service_are_no_settings(tmp_path, caplog):
    address = "tcp://10.0.0.7:1883"
    names = {
        "RTECG_PORT": address,
        "RTECG_PORT_1883_TCP": address,
        "RTECG_SERVICE_PORT": "1883",
        "RTECG_PAGE_PORT": address,
    }
    assert load(tmp_path, "", names).port == 28850
    assert "WARNING" not in caplog.text
    assert load(tmp_path, "", {"RTECG_PORT": "1999"}).port == 1999


@pytest.mark.parametrize("command", [["check"], ["run", "--config"]])
@pytest.mark.parametrize(("count", "source", "limit"), [(10_000, "sim://seat", 500), (101, "serial:///none", 100)])
def test_too_many_devices_are_refused_with_the_limit(refusal, tmp_path, command, count, source, limit):
    tables = "".join(f'[[devices]]\ndevice = "d{i}"\n' for i in range(count))
    (tmp_path / "c.toml").write_text(f'source = "{source}"\n{tables}')
    assert f"up to {limit}" in refusal(*command, tmp_path / "c.toml")


def test_a_prefix_that_would_crash_the_embedded_broker_is_refused_only_with_it(tmp_path):
    assert load(tmp_path, 'prefix = "Ärzte"', broker="mqtt://127.0.0.1").prefix == "Ärzte"
    with pytest.raises(ValueError, match="embedded broker crashes"):
        load(tmp_path, 'prefix = "Ärzte"')
