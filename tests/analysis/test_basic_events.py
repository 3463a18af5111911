"""TOML model files as fault trees, with events that follow a process or rest on a diagnosis."""

import json
import math

import pytest
from conftest import CE, DAY, HOUR, OFF_THE_BUS, ROOT, UE, close, command, line
from scipy import stats
from scram_peer import scram_probability

import faultwise as fw
from faultwise.semimarkov import Process, Weibull

EXAMPLES = ROOT / "examples"
MIXED = """format = 1
[system]
elements = ["a", "b", "c d", "E", "e"]
fails_when = "atleast(2, a, b, 'c d') | E & e"
voter = 1e-6
coverage = 0.99
[[mechanism]]
elements = ["a", "b", "c d"]
rate = [1e-3, 3e-3, 2e-3]
correlation = 0.3
[[group]]
elements = ["a", "E", "e"]
probability = 0.02
alpha_factors = [0.9, 0.07, 0.03]
[[group]]
rate = 1e-3
greek_letters = [0.1, 0.2, 0.3, 0.4]
[mission]
times = [10]
"""
PAIR = """format = 1
[system]
elements = ["n1/MC0/DIMM_A1", "b", "c"]
needed = 2
[[event]]
elements = ["n1/MC0/DIMM_A1"]
probability = { ok = 1e-3, transient = 2e-3, harmless = 0.01, permanent = 0.4 }
[[event]]
elements = ["b", "c"]
components = ["n2/MC0/DIMM_A1", "n3/MC0/DIMM_A1"]
probability = { ok = 1e-3, transient = 2e-3, permanent = [0.01, 0.4, 0.4] }
"""
LOG = [line(0, CE), line(HOUR, UE, "n2"), line(DAY, UE, "n2"), line(DAY, OFF_THE_BUS, "n9")]


@pytest.mark.parametrize("name", ["mixed", "replicas.toml", "flight-computer.toml", "cooling.xml"])
def test_scram_and_we_agree_on_what_we_export(write, tmp_path, name):
    path, out = write(MIXED) if name == "mixed" else EXAMPLES / name, tmp_path / "out.xml"
    risk = fw.analyze(path, times=10, export=out, samples=0).failure_probability
    assert fw.analyze(out, times=10, samples=0).failure_probability == close(risk, 1e-9)
    assert scram_probability("--mission-time", 10, out) == close(risk, 1e-5)


def test_importance_agrees_with_the_ranking_of_mechanisms(write):
    tables = [("x", '"a"', 0.1), ("y", '"b", "c"', 0.02), ("z", '"a", "b"', 0.01)]
    text = 'format = 1\n[system]\nelements = ["a", "b", "c"]\nfails_when = "a & b & c"\n' + "".join(
        f'[[mechanism]]\nname = "{n}"\nelements = [{e}]\nprobability = {p}\ncorrelation = 1\n'
        for n, e, p in tables
    )
    result = fw.analyze(write(text), importance=True, cut_sets=5)
    assert {entry.event: entry.fussell_vesely for entry in result.importance} == close(
        {entry.name: entry.share for entry in result.ranking}, 1e-9
    )
    assert [entry.events for entry in result.cut_sets] == [("x", "y"), ("y", "z")]


def test_an_uncertain_rate(write):
    text = "format = 1\n[system]\nelements = 1\nneeded = 1\n[[mechanism]]\nelements = [0]\nrate = { gamma = { shape = 2, scale = 1e-3 } }\n[mission]\ntimes = [1, 100]"
    result = fw.analyze(write(text), samples=50_000)
    assert result.failure_probability == close([-math.expm1(-2e-3 * t) for t in (1, 100)], 1e-9)
    assert result.uncertainty.percentiles["95"] == close(
        [-math.expm1(-stats.gamma(2, scale=1e-3).ppf(0.95) * t) for t in (1, 100)], 0.03
    )


def test_events_that_follow_a_process(write):
    write((EXAMPLES / "cooling.xml").read_text(), "cooling.xml")
    write(
        (EXAMPLES / "repair.toml")
        .read_text()
        .replace('start = "up"', 'start = "up"\ndown = ["down"]'),
        "repair.toml",
    )
    text = 'format = 1\n[tree]\nfiles = "cooling.xml"\n[[event]]\nelements = ["diesel"]\nprocess = "repair.toml"\nmeasure = "unavailability"\n[mission]\ntimes = [5, 50]'
    process = Process({("up", "down"): Weibull(0.7, 100), ("down", "up"): Weibull(1.5, 2)})

    def risks(diesel):
        return fw.analyze(
            EXAMPLES / "cooling.xml", times=[5, 50], events={"diesel": diesel}, samples=0
        ).failure_probability

    down = process.probabilities([5, 50], "up")["down"]
    expected = [
        (1 - p) * low + p * high for p, low, high in zip(down, risks(0), risks(1), strict=True)
    ]
    assert fw.analyze(write(text), samples=0).failure_probability == close(expected, 1e-6)
    wearing = Process({("up", "dead"): Weibull(2, 100)})
    assert risks(wearing) == close(
        risks(lambda times: stats.weibull_min(2, scale=100).cdf(times)), 1e-6
    )


def test_the_risk_as_the_system_stands(write):
    log = write(LOG)
    diagnosis = fw.diagnose(log)
    first, second = (
        sum(
            map(
                math.prod,
                zip(
                    diagnosis[f"{host}/MC0/DIMM_A1"].states,
                    [1e-3, 2e-3, 0.01, 0.4, 0.4],
                    strict=True,
                ),
            )
        )
        for host in ("n1", "n2")
    )

    def risk(a, b, c=1e-3):
        return a * b + a * c + b * c - 2 * a * b * c

    saved = write(command("diagnose", log, "--format", "json").stdout)
    result = json.loads(
        command("analyze", write(PAIR), "--diagnosis", saved, "--format", "json").stdout
    )
    assert (result["failure_probability"], result["if_sound"]) == close(
        (risk(first, second), risk(1e-3, 1e-3)), 1e-9
    )
    assert [entry["name"] for entry in result["replacements"]] == [
        "n2/MC0/DIMM_A1",
        "n1/MC0/DIMM_A1",
    ]
    assert [entry["failure_probability"] for entry in result["replacements"]] == close(
        [risk(first, 1e-3), risk(1e-3, second)], 1e-9
    )
    assert (result["not_in_diagnosis"], result["not_in_model"]) == (
        ["n3/MC0/DIMM_A1"],
        ["n9/0000:3b:00"],
    )
    assert (
        fw.analyze(write(PAIR), diagnosis=diagnosis).failure_probability
        == result["failure_probability"]
    )
    assert fw.analyze(write(PAIR)).failure_probability == close(result["if_sound"], 1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAIR.replace(", permanent = 0.4", ""), "line 7: .* lacks the states active, failing"),
        (PAIR.replace("harmless", "harmles"), "did you mean 'harmless'"),
        (PAIR.replace("0.01, 0.4, 0.4", "0.01, 0.4"), "2 values for 3 categories"),
        (PAIR.replace("n3/", "n2/"), "twice"),
        (PAIR.replace("ok = 1e-3", "ok = 2"), "from 0 to 1"),
        (PAIR.replace("probability", "rate"), "times are needed"),
        (MIXED, "a permanent fault is not yet a failure"),
        (PAIR + "[[fault]]\nonset = 1\nactivation = 1\nrecovery = 1", "a static model"),
    ],
)
def test_refusals(write, text, words):
    with pytest.raises(fw.FaultwiseError, match=words):
        fw.analyze(write(text), diagnosis=fw.diagnose(write(LOG)))


@pytest.mark.parametrize("text", ["ACTION  COMPONENT", "{}", '{"components": [{"kind": "cpu"}]}'])
def test_a_diagnosis_must_be_its_json(write, text):
    with pytest.raises(fw.InputError, match="not the JSON of diagnose"):
        fw.analyze(write(PAIR), diagnosis=write(text))


@pytest.mark.parametrize(
    ("basis", "action", "reason", "is_held"),
    [
        ("hold", "replace", "reworded", True),
        ("out_of_service", "watch", "reworded", True),
        ("hold", "watch", "reworded", False),
        ("belief", "replace", "held", False),
        (None, "replace", "held until cleared or replaced: one error", True),
        (None, "replace", "out of service more than once: one error", True),
        (None, "watch", "too recent to trust: one uncorrected error", False),
    ],
)
def test_a_hold_is_read_from_the_basis_or_from_an_older_file(write, basis, action, reason, is_held):
    content = fw.diagnose(write(LOG[:1])).to_dict()
    (part,) = content["components"]
    part |= {"basis": basis, "action": action, "reason": reason}
    if basis is None:
        del part["basis"]
    result = fw.analyze(write(PAIR), diagnosis=write(json.dumps(content)))
    assert any("on hold" in note for note in result.assumptions) == is_held
