import pytest

from env.errors import InputError
from env.settings import load_settings, preset_names
from env.settings.loading import parse_overrides, settings_from


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_survives_being_stored(preset):
    settings = load_settings(preset)
    assert settings_from(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_overrides_beat_the_file_which_beats_its_preset(tmp_path, encoding):
    text = 'preset = "tempting" # réglé\r\n[ppo]\r\nepochs = 7\r\nclip = 0.1\r\n'
    (config := tmp_path / "own.toml").write_bytes(text.encode(encoding))
    settings = load_settings(config=config, overrides={"ppo.clip": 0.3})
    assert (settings.dual.mode, settings.ppo.epochs, settings.ppo.clip) == ("pid", 7, 0.3)


def test_a_set_flag_is_toml_or_else_text():
    flags = ["ppo.epochs = 2", "dual.mode=pid", "network.hidden=[8, 8]", "shield.enabled=true"]
    assert list(parse_overrides(flags).values()) == [2, "pid", [8, 8], True]


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("ppo.epoch=2", "no setting ppo.epoch. Did you mean ppo.epochs?"),
        ("nothing.here=2", "no setting nothing.here"),
        ("constraints.vega=1", "paper market has no setting constraints.vega"),
        ("ppo.epochs=0", "ppo.epochs = 0: should be greater than or equal to 1"),
        ("ppo.epochs=true", "ppo.epochs = True: should be a number"),
        ("ppo.epochs=2.5", "ppo.epochs = 2.5"),
        ("ppo.clip=nan", "ppo.clip = nan: should be a finite number"),
        ("action.psi_scale=0.1", "should be a list"),
        ("ppo.epochs=" + "[" * 5000, "nested too deeply"),
        ("a." * 5000 + "b=1", "nested 5,000 deep"),
        ("evaluation.days=1000000000000", "less than or equal to 10000000"),
        ("ppo=3", "is a section"),
        ("dual.mode=magic", "'action', 'pid' or 'state'"),
        ("dual.mode=state", "needs a budget"),
        ("surface.maturity_days=[30, 7]", "should rise"),
        ("market.kind=floor", "choose from paper, desk"),
        ("ppo.epochs", "section.key=value"),
    ],
)
def test_a_bad_setting_is_named(flag, message):
    with pytest.raises(InputError) as refusal:
        load_settings("paper", overrides=parse_overrides([flag]))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read"),
        ("[ppo\n", "not valid TOML"),
        ('preset = "desk"', "not for 'paper'"),
        ('preset = ""', "no preset ''"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    config = tmp_path / "own.toml"
    if text is not None:
        config.write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        load_settings("paper", config)
    assert "own.toml" in str(refusal.value)
