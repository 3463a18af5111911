"""What earlier releases wrote still opens, and what they offered is still there.

`releases.py` recorded each release. Additions are allowed: in JSON and CSV, at the end.
"""

import json
import pickle
from pathlib import Path

import pytest
import releases
from conftest import close

RELEASES = sorted(path.name for path in releases.FOLDER.iterdir())


def recorded(release, name):
    return json.loads((releases.FOLDER / release / f"{name}.json").read_text())


def cases(name, section):
    return [
        pytest.param(release, key, value, id=f"{release}-{key}")
        for release in RELEASES
        for key, value in recorded(release, name)[section].items()
    ]


@pytest.fixture(autouse=True)
def _in_the_folder_of_the_release(release, monkeypatch):
    monkeypatch.chdir(releases.FOLDER / release)


def assert_holds(actual, expected, path):
    """Every recorded value is there still. A mapping or an object may have gained others."""
    if isinstance(expected, dict):
        assert expected.keys() <= actual.keys(), path
        for key, item in expected.items():
            assert_holds(actual[key], item, f"{path}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), path
        for index, item in enumerate(expected):
            assert_holds(actual[index], item, f"{path}[{index}]")
    else:
        assert actual == (close(expected, 2e-6) if isinstance(expected, float) else expected), path


def assert_begin_with(actual, expected):
    """Each list begins with the recorded one."""
    assert {key: actual.get(key, [])[: len(items)] for key, items in expected.items()} == expected


def lost(actual, expected):
    """The recorded items that are no longer in their lists."""
    return [
        (key, item)
        for key, items in expected.items()
        for item in items
        if item not in actual.get(key, ())
    ]


@pytest.mark.parametrize(("release", "expression", "value"), cases("values", "files"))
def test_stored_files_give_the_recorded_values(expression, value):
    assert_holds(releases.described(releases.evaluate(expression)), value, expression)


@pytest.mark.parametrize(("release", "name", "values"), cases("values", "pickles"))
def test_pickles_give_the_recorded_values(name, values):
    loaded = pickle.loads(Path(f"stored/{name}.pickle").read_bytes())
    for x in (loaded, pickle.loads(pickle.dumps(loaded))):
        for expression, value in values.items():
            assert_holds(releases.described(releases.evaluate(expression, x)), value, expression)


@pytest.mark.parametrize("section", ["names", "members", "bases"])
@pytest.mark.parametrize("release", RELEASES)
def test_public_names_stay(release, section):
    assert lost(releases.python_surface()[section], recorded(release, "surface")[section]) == []


@pytest.mark.parametrize("release", RELEASES)
def test_arguments_keep_their_places_and_defaults(release):
    def positional(arguments):
        starred = (index for index, argument in enumerate(arguments) if argument.startswith("*"))
        return arguments[: next(starred, None)]

    expected = recorded(release, "surface")["arguments"]
    actual = releases.python_surface()["arguments"]
    # What `**options` took is now listed by keyword.
    expected = {name: [a for a in listed if a != "**options"] for name, listed in expected.items()}
    assert lost(actual, expected) == []
    assert_begin_with(
        {name: positional(arguments) for name, arguments in actual.items()},
        {name: positional(arguments) for name, arguments in expected.items()},
    )
    added = lost(expected, {name: actual[name] for name in expected})
    assert [(name, new) for name, new in added if "=" not in new and not new.startswith("*")] == []


@pytest.mark.parametrize("release", RELEASES)
def test_flags_keep_their_choices_and_defaults(release):
    expected, actual = recorded(release, "surface")["flags"], releases.flags()
    assert lost(actual, expected) == []
    commands = {flag.split()[0] for flag in expected}
    added = [flag for flag in actual.keys() - expected.keys() if flag.split()[0] in commands]
    assert [flag for flag in added if "required=True" in actual[flag]] == []


@pytest.mark.parametrize(("release", "command", "keys"), cases("surface", "json"))
def test_json_gains_keys_only_at_the_end(command, keys):
    assert_begin_with(releases.output_keys(command), keys)


@pytest.mark.parametrize(("release", "command", "columns"), cases("surface", "csv"))
def test_csv_gains_columns_only_at_the_end(command, columns):
    assert releases.output_columns(command)[: len(columns)] == columns


@pytest.mark.parametrize("release", RELEASES)
def test_simulated_tables_keep_their_columns(release):
    assert_begin_with(releases.simulate_columns(), recorded(release, "surface")["simulate"])


@pytest.mark.parametrize("release", RELEASES)
def test_watch_keeps_its_keys_and_metrics(release):
    expected, actual = recorded(release, "surface")["watch"], releases.watch_surface()
    assert_begin_with(actual["json"], expected["json"])
    assert {name: actual["metrics"].get(name) for name in expected["metrics"]} == expected[
        "metrics"
    ]
