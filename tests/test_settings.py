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
