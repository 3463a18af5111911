import pytest
from conftest import CE, at, counts, io_error, line, verdicts

import faultwise as fw
from faultwise.diagnosis import Costs, Model

TEXT = """format = 1  # für alle
[model]
permanent = 1e-5
transient = 9e-5
permanent_hides = 0.5
round = "30min"

[costs]
keep_faulty = 20
"""
LOG = [line(0, CE), line(7200, io_error("sda"))]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_gives_what_its_arguments_do(write, diagnose, encoding):
    model = Model(1e-5, 9e-5, permanent_hides=0.5, round="30min")
    actual = diagnose(LOG, model=write(TEXT.replace("\n", "\r\n").encode(encoding)), round="0.5h")
    assert verdicts(actual) == verdicts(diagnose(LOG, model=model, costs=Costs(20)))


def test_kinds_without_a_table_keep_their_preset(write, diagnose):
    path = write(TEXT.replace("[model]", "[model.disk]").replace("[costs]", "[costs.disk]"))
    models = diagnose(LOG, model=path).to_dict()["models"]
    assert {kind: (m["source"], m["model"]["round"]) for kind, m in models.items()} == {
        "disk": (str(path), "30min"),
        "memory": ("preset", "30min"),
    }


def test_kinds_may_have_rounds_of_their_own(diagnose):
    models = {
        kind: Model(1e-5, 1e-4, permanent_hides=0.5, round=length)
        for kind, length in {"memory": "2min", "disk": "3min"}.items()
    }
    log = [line(second, message) for second in range(3600) for message in (CE, io_error("sda"))]
    assert {part.kind: part.failed_rounds for part in diagnose(log, model=models)} == {
        "memory": 30,
        "disk": 20,
    }


def test_another_round_is_refused(write, diagnose):
    with pytest.raises(fw.ArgumentError, match="rounds of 30min"):
        diagnose(LOG, model=write(TEXT), round="1h")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = '1'", "line 1: write format = 1 without quotes"),
        (TEXT, " ", "it is empty"),
        ("format = 1", "format = 2", "line 1: format is 2"),
        (
            "permanent_hides",
            "permanent_hide",
            "line 5: unknown key 'permanent_hide'; did you mean 'permanent_hides'",
        ),
        ("[costs]", "[cost]", "line 8: .*did you mean 'costs'"),
        ("[model]", "[model.dsik]", "line 2: .*did you mean 'disk'"),
        ("9e-5", "1.5", "line 4: transient must be a probability"),
        ("9e-5", "9,5", "line 4"),
        ("9e-5", "true", "line 4: transient must be a number"),
        ("transient = 9e-5", "", "line 2: .*needs the key 'transient'"),
        ("20", "[20, 1]", "2 values for 1"),
        (
            "[costs]",
            "[[pattern]]\nregex = '('\n[costs]",
            "line 9: the regular expression is invalid",
        ),
        ("[costs]", "[[pattern]]\nregex = '(?P<part>.)'\n[costs]", "line 9: unknown group 'part'"),
    ],
)
def test_mistakes_are_named(write, diagnose, old, new, message):
    with pytest.raises(fw.InputError, match=rf"m\.toml.*{message}"):
        diagnose(LOG, model=write(TEXT.replace(old, new), "m.toml"))


PATTERNS = r"""format = 1
[[pattern]]
regex = '^(?P<time>\S+) (?P<host>\w+) link (?P<component>\d+): (?P<count>\w+) (?:bad|(?P<uncorrected>lost)) frames'
time_format = "%Y.%j.%H%M"

[[pattern]]
regex = 'raidmon: (?P<component>bay\d) (?:slow|(?P<fatal>dead))'
kind = "disk"
"""


def test_patterns_read_other_formats(write, diagnose):
    custom = [
        "2026.060.0100 sw1 link 4: 7 bad frames",
        "2026.060.0200 sw1 link 4: 2 lost frames",
        "2026.060.0200 sw1 link 4: many bad frames",
    ]
    result = diagnose(
        [*custom, line(9, CE), line(9, "x").replace("kernel: x", "raidmon: bay2 dead")],
        model=write(PATTERNS),
    )
    assert (counts(result), result.skipped) == ({"sw1/4": 9, "n1/bay2": 1, "n1/MC0/DIMM_A1": 1}, 1)
    assert (result["sw1/4"].uncorrected, result["sw1/4"].first) == (2, at(3600))
    assert (result["n1/bay2"].kind, result["n1/bay2"].reason[:14]) == ("disk", "out of service")
