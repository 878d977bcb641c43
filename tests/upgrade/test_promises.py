"""A program that was written against a release keeps working."""

import json

import pytest

from tests.upgrade import promises
from transd.runfile import Settings
from transd.settings.base import Formerly, Section, parts_of


@pytest.fixture
def promised(release):
    return json.loads(release.with_name(release.name.replace(".tar.xz", ".json")).read_text())


def missing(old, new):
    return [item for item in old if item not in new]


def test_names_and_signatures(promised, stored):
    now = promises.names(stored)
    assert missing(promised["names"], now) == []
    for name, then in promised["names"].items():
        old, new = then["parameters"], now[name]["parameters"]
        positional = [parameter for parameter in old if "positional" in parameter]
        assert new[: len(positional)] == positional, name
        assert missing(old, new) == [], name
        assert [p for p in missing(new, old) if p.endswith("required") and " var_" not in p] == [], name
        assert missing(then["members"], now[name]["members"]) == [], name


def test_commands_and_flags(promised):
    now = promises.commands()
    for command, flags in promised["commands"].items():
        assert missing(flags, now[command]) == [], command
        assert [flag for flag in missing(now[command], flags) if flag.endswith("required")] == [], command


def test_run_file_keys_remain_and_remember_their_released_default(promised):
    now = promises.keys()
    assert missing(promised["keys"], now) == []
    for key, default in promised["keys"].items():
        if now[key] != default:
            section, name = key.split(".")
            parts = parts_of(Settings.model_fields[section].annotation)
            field = next(p for p in parts if isinstance(p, type) and issubclass(p, Section)).model_fields[
                name
            ]
            former = [mark.defaults for mark in field.metadata if isinstance(mark, Formerly)]
            assert former and default in json.loads(json.dumps(former[0])), f"mark {key} with Formerly"


def test_json_fields(promised, stored):
    now = promises.json_fields(stored)
    for command, fields in promised["json"].items():
        assert missing(fields, now[command]) == [], command
