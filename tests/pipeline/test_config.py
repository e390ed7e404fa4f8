import re
import tomllib

import pytest

from stve.errors import ConfigError
from stve.pipeline.config import load_config, validate_config
from stve.pipeline.config_text import render_config

FILES = '\n[[files]]\npath = "load.csv"\n'


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "stve.toml").write_text(text, encoding=encoding)
    return load_config(tmp_path / "stve.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("contry = 'FR'" + FILES, "contry: unknown key"),
        ("_env_file = 'x'" + FILES, "_env_file: unknown key"),
        ("country = 'Atlantis'" + FILES, "country: .*Atlantis"),
        ("timezone = 'Paris'" + FILES, "timezone: 'Paris' is not a time zone"),
        ("[model]\nfraction = 2" + FILES, r"model\.fraction: Input should be less than 1"),
        (FILES + "colum = 'x'", r"files\[1\]\.colum: unknown key"),
        ("country = FR", "line 1"),
        ("format = 2" + FILES, "format"),
        ("", r"names no \[\[files\]\]"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(tmp_path, text, message):
    with pytest.raises(ConfigError, match=rf"stve\.toml: .*{message}") as caught:
        loaded(tmp_path, text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    assert loaded(tmp_path, '[total]\nname = "Île"' + FILES, encoding).total.name == "Île"


def test_the_environment_overrides_one_key_and_leaves_its_neighbours(tmp_path, monkeypatch):
    monkeypatch.setenv("STVE_COMPUTE__DASK", "local")
    compute = loaded(tmp_path, "[compute]\nbatch_zones = 7" + FILES).compute
    assert (compute.dask, compute.batch_zones) == ("local", 7)


def test_the_written_file_reads_back_whatever_its_paths_hold():
    path = 'C:\\a "b"\n[[feeds]]\x7f é 🙂.csv'
    feed = {"kind": "nyiso", "start": "2024-01-01", "zones": ["N.Y.C."]}
    config = validate_config(
        {"country": "FR", "files": [{"path": path, "column": "ND"}], "feeds": [feed]}, "test"
    )
    assert validate_config(tomllib.loads(render_config(config)), "test").model_dump() == config.model_dump()


def test_every_commented_key_is_valid_when_uncommented():
    text = render_config(validate_config({"files": [{"path": "load.csv"}]}, "test"))
    config = validate_config(tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text)), "test")
    assert (config.country, config.retraining.max_age_days, config.zones["NAME"].ignore) == ("FR", 180, False)
