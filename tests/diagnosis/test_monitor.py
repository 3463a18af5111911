import numpy as np
import pytest
from conftest import ROOT, verdicts

import faultwise as fw
from faultwise.diagnosis import Costs, Model, Monitor

MODEL = Model([1e-5, 1e-4], 1e-3, permanent_hides=[0.5, 0.99], transient_persists=0.2)
COSTS = Costs([20, -1], 1)
RNG = np.random.default_rng(0)
NAMES = np.array([f"part{n}" for n in RNG.integers(0, 40, 60_000)])
TIMES = 1_770_000_000 + RNG.integers(0, 3000, 60_000) ** 2 // 7


def filled(*batches):
    monitor = Monitor(MODEL, COSTS)
    for rows in batches:
        monitor.update(NAMES[rows], TIMES[rows], uncorrected=TIMES[rows] % 5 == 0)
    return monitor


def test_batches_in_any_order_give_the_diagnosis_of_one_table(diagnose):
    rows = [
        f"{name},{time},{'UE' if time % 5 == 0 else 'CE'}"
        for name, time in zip(NAMES, TIMES, strict=True)
    ]
    expected = verdicts(diagnose(["component,time,severity", *rows], model=MODEL, costs=COSTS))
    assert verdicts(filled(*np.array_split(np.argsort(-TIMES), 7)).diagnose()) == expected


def test_a_saved_monitor_carries_on(tmp_path):
    first, second = slice(0, 30_000), slice(30_000, None)
    monitors = [filled(first), filled(first)]
    for monitor in monitors:
        monitor.cleared("part1", TIMES.max())
        monitor.replaced("part2", 1_770_500_000)
    monitors[0].save(tmp_path / "state")
    monitors[0] = Monitor.load(tmp_path / "state")
    for monitor in monitors:
        monitor.update(
            NAMES[second], TIMES[second], count=2**40 // 2, fatal=TIMES[second] % 99 == 0
        )
    assert monitors[0].diagnose().to_dict() == monitors[1].diagnose().to_dict()
    assert monitors[0].diagnose()["part2"].errors // 2**39 == sum(
        (NAMES == "part2")[second] & (TIMES[second] >= 1_770_500_000)
    )


def test_format_1_still_opens():
    result = Monitor.load(ROOT / "tests/fixtures/checkpoint-1").diagnose()
    assert [(p.component, p.errors, p.uncorrected, p.action) for p in result] == [
        ("n1/sda", 7, 0, "replace"),
        ("n1/sdb", 1, 1, "watch"),
    ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data.replace(b"part1", b"partX"), "damaged"),
        (lambda data: data.replace(b"checkpoint 1", b"checkpoint 2"), "newer"),
        (lambda data: b"hello", "not a faultwise checkpoint"),
    ],
)
def test_a_bad_checkpoint_is_refused_by_name(tmp_path, damage, message):
    path = tmp_path / "state"
    filled(slice(0, 500)).save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(fw.InputError, match=f"state: .*{message}"):
        Monitor.load(path)


def test_times_in_every_form():
    seconds = np.array([1_770_000_000, 1_770_007_200])
    results = []
    for times in (
        seconds,
        seconds / 1,
        seconds.astype("M8[s]"),
        seconds.astype("M8[s]").astype("M8[ns]"),
        seconds.astype("M8[s]").tolist(),
    ):
        monitor = Monitor(MODEL)
        monitor.update(np.array([7, 7]), times)
        results.append(monitor.diagnose()["7"])
    assert results == [results[0]] * 5
    assert results[0].last.timestamp() == seconds[1]


@pytest.mark.parametrize(
    ("components", "times", "options"),
    [
        (["a"], [1, 2], {}),
        (["a", None], [1, 2], {}),
        (["a", "b"], [1, np.nan], {}),
        (["a"], [1.77e12], {}),
        (["a"], np.array(["NaT"], "M8[s]"), {}),
        (["a"], [1], {"count": -1}),
        (["a"], [1], {"count": 1.5}),
        (["a", "b" * 10_000], [1, 2], {}),
    ],
)
def test_a_refused_batch_changes_nothing(components, times, options):
    monitor = Monitor(MODEL)
    with pytest.raises(fw.ArgumentError):
        monitor.update(components, times, **options)
    assert len(monitor.diagnose()) == 0


def test_the_past_cannot_be_judged():
    with pytest.raises(fw.ArgumentError, match="before the latest"):
        filled(slice(None)).diagnose(until=TIMES.min())
