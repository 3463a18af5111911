"""Decisions, holds, and shared causes."""

import random

import pytest
from conftest import CE, DAY, HOUR, OFF_THE_BUS, QUIET, UE, at, counts, io_error, iso, line

import faultwise as fw
from faultwise.diagnosis import Costs, Model

MODEL = Model(1e-5, 9e-5, permanent_hides=0.5)
DIMM, GPU = "n1/MC0/DIMM_A1", "n1/0000:3b:00"
TEN_HOURS = [line(hour * HOUR, CE) for hour in range(10)]
MUCH_LATER = line(300 * DAY, QUIET)


@pytest.mark.parametrize(
    ("keep_faulty", "action"), [(2, "keep"), (2.5, "watch"), (8.9, "watch"), (9.1, "replace")]
)
def test_the_action_follows_the_expected_loss(diagnose, keep_faulty, action):
    (part,) = diagnose([line(0, CE)], model=MODEL, costs=Costs(keep_faulty, 1))
    assert part.p_permanent == pytest.approx(0.1, rel=1e-3)
    assert part.expected_loss == pytest.approx(part.p_permanent * (keep_faulty + 1) - 1)
    assert part.action == action


def test_certainty_of_a_harmless_fault_condemns_nothing(diagnose):
    (part,) = diagnose(TEN_HOURS, model=MODEL, costs=Costs(-1, 1))
    assert (part.p_permanent, part.action) == (1, "keep")


def test_replace_holds_while_the_belief_decays(diagnose):
    fresh, old = diagnose(TEN_HOURS)[DIMM], diagnose([*TEN_HOURS, MUCH_LATER])[DIMM]
    assert (old.action, old.action_since, old.peak) == ("replace", fresh.action_since, fresh.peak)
    assert old.p_permanent < 0.001
    assert "held" in old.reason


def test_watch_dates_from_the_start_of_its_stretch(diagnose):
    log = [line(hour * HOUR, CE) for hour in (0, 500, 501)]
    (part,) = diagnose(log, model=MODEL, costs=Costs(0.001, watch=1e-4))
    assert (part.action, part.action_since) == ("watch", at(500 * HOUR))


def test_clearing_lifts_the_hold_and_keeps_the_history(diagnose, write):
    cleared = write(["component,time", f"{DIMM},{iso(DAY)}"])
    part = diagnose([*TEN_HOURS, MUCH_LATER], cleared=cleared)[DIMM]
    assert (part.action, part.errors) == ("keep", 10)
    assert diagnose([*TEN_HOURS, MUCH_LATER], cleared={DIMM: at(HOUR)})[DIMM].action == "replace"


def test_replacing_starts_afresh_even_within_a_round(diagnose):
    log = [*TEN_HOURS, line(9 * HOUR + 60, CE), line(9 * HOUR + 600, CE)]
    part = diagnose(log, replaced={DIMM: at(9 * HOUR + 300)})[DIMM]
    assert (part.action, part.errors, part.first) == ("keep", 1, at(9 * HOUR + 600))
    assert len(diagnose(log, replaced={DIMM: at(DAY)})) == 0
    assert diagnose(log, replaced={DIMM: at(2 * DAY)}, until=at(DAY))[DIMM].errors == 12


def test_a_mark_that_matches_nothing_is_reported(diagnose):
    assert any("n1/typo" in note for note in diagnose(TEN_HOURS, cleared={"n1/typo": at(0)}).notes)


def test_a_second_fatal_event_holds_replace_even_after_the_first_was_cleared(diagnose):
    first, second = line(0, OFF_THE_BUS), line(200 * DAY, OFF_THE_BUS)
    assert diagnose([first, line(20, OFF_THE_BUS), MUCH_LATER])[GPU].action == "watch"
    assert diagnose([first, MUCH_LATER], cleared={GPU: at(DAY)})[GPU].action == "keep"
    part = diagnose([first, second, MUCH_LATER], cleared={GPU: at(DAY)})[GPU]
    assert (part.action, part.action_since) == ("replace", at(200 * DAY))


def test_another_gpu_in_the_slot_has_its_own_history(diagnose):
    def seen(seconds, uuid, xid):
        return [line(seconds, f"NVRM: GPU at PCI:0000:3b:00: {uuid}"), line(seconds, xid)]

    corrected = "NVRM: Xid (PCI:0000:3b:00): 92, High single-bit ECC error rate"
    part = diagnose([*seen(0, "GPU-aa", OFF_THE_BUS), *seen(DAY, "GPU-bb", corrected)])[GPU]
    assert (part.action, part.errors, part.serial) == ("keep", 1, "GPU-bb")


def test_until_leaves_out_later_errors(diagnose):
    assert diagnose(TEN_HOURS, until=iso(HOUR + 1))[DIMM].errors == 2


def test_rows_are_sorted_by_action_and_then_by_expected_loss(diagnose):
    log = [line(0, CE, "old"), line(9 * HOUR, CE, "new"), line(0, UE, "bad"), *TEN_HOURS]
    result = diagnose(log)
    assert [part.action for part in result] == ["replace", "watch", "keep", "keep"]
    assert result.components[2].expected_loss > result.components[3].expected_loss


def together(disks, hours=range(0, 36, 3)):
    return [
        line(hour * HOUR + 700 + n % 3, io_error(disk))
        for hour in hours
        for n, disk in enumerate(disks)
    ]


def test_disks_that_err_together_are_not_condemned(diagnose):
    result = diagnose([*together(["sda", "sdb", "sdc", "sdd"]), MUCH_LATER])
    assert {(part.action, part.shared_rounds) for part in result} == {("watch", 12)}
    assert all("shared cause" in part.reason and part.peak < 0.01 for part in result)


def test_a_shared_storm_of_hours_is_not_held_against_each(diagnose):
    rng = random.Random(0)
    times = [
        (100 + 20 * step + (rng.random() * 19 if step else 0), disk)
        for step in range(2000)
        for disk in "abc"
    ]
    result = diagnose([line(time, io_error(f"sd{disk}")) for time, disk in sorted(times)])
    assert {part.action for part in result} == {"watch"}


def test_a_bad_disk_is_found_among_its_siblings(diagnose):
    alone = [line(hour * HOUR + 2000, io_error("sdb")) for hour in range(1, 36, 3)]
    result = diagnose(sorted(together(["sda", "sdb", "sdc"]) + alone))
    assert {part.component: part.action for part in result} == {
        "n1/sda": "watch",
        "n1/sdb": "replace",
        "n1/sdc": "watch",
    }


def test_parts_of_different_hosts_are_no_siblings(diagnose):
    log = [line(hour * HOUR + 9, io_error("sda"), host) for hour in range(10) for host in "abcd"]
    assert {part.action for part in diagnose(log)} == {"replace"}


def test_chance_meetings_in_a_large_family_are_no_shared_cause(diagnose):
    rng = random.Random(0)
    rows = [
        f"rack/{part},{hour * HOUR + rng.randrange(HOUR)}"
        for hour in range(20)
        for part in range(500)
    ]
    assert sum(part.shared_rounds for part in diagnose(["component,time", *rows])) == 0


def test_labels_rename_parts_and_join_the_ranks_of_one_module(diagnose, write):
    ranks = [line(n, CE.replace("DIMM_A1", f"mc#0csrow#{n}channel#0")) for n in range(3)]
    labels = write(
        [
            "Host;Component;Label",
            ";mc#0csrow#0channel#0;A1",
            ";MC0/mc#0csrow#1channel#0;A1",
            "n2;sda;bay 4",
        ]
    )
    result = diagnose(
        [*ranks, line(9, io_error("sda")), line(9, io_error("sda"), "n2")], labels=labels
    )
    assert counts(result) == {
        "n1/A1": 2,
        "n1/MC0/mc#0csrow#2channel#0": 1,
        "n1/sda": 1,
        "n2/bay 4": 1,
    }


def test_the_explanation_retraces_the_belief(diagnose):
    result = diagnose([line(0, CE), line(5 * HOUR, CE), line(8 * HOUR, QUIET)], model=MODEL)
    explanation = result.explain(DIMM)
    beliefs = MODEL.posterior([1, 0, 0, 0, 0, 1, 0, 0, 0])
    steps = [(step.p_before, step.p_after) for step in explanation.evidence]
    assert steps == [pytest.approx((MODEL.floor, beliefs[0])), pytest.approx(tuple(beliefs[4:6]))]
    assert (explanation.evidence[1].passed_before, explanation.passed_since) == (4, 3)
    assert explanation.component.p_permanent == pytest.approx(beliefs[-1])
    assert explanation.component.to_dict() == result.to_dict()["components"][0]
    with pytest.raises(fw.ArgumentError, match=f"did you mean '{DIMM}'"):
        result.explain("dimm_a1")
