import re

from env.settings.loading import flatten, load_settings, preset_names
from optmm.reports.settings_manual import settings_manual
from tests.support.manual import blocks, text_of


def test_the_page_is_current():
    remedy = "python -m optmm.reports.settings_manual > docs/settings.md"
    assert text_of("settings") == settings_manual(), remedy


def test_it_lists_each_key_of_each_preset_once():
    keys = {key for name in preset_names() for key, _ in flatten(load_settings(name).model_dump())}
    keys -= {f"ranges.{key}" for key in load_settings("robust").ranges.ends}  # any key may have one
    assert sorted(re.findall(r"^\| `(\S+)` \|", settings_manual(), re.MULTILINE)) == sorted(keys)


def test_its_example_does_what_it_says(tmp_path):
    config = tmp_path / "example.toml"
    config.write_text(blocks("settings", "toml")[0])
    assert load_settings(config=config) == load_settings("desk", overrides={"ppo.epochs": 2})
