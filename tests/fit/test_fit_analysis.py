"""Fitting the inputs of an analysis, and finding parts that fail together."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from conftest import HOUR, close, command
from fleets import EPOCH, table
from scipy import stats

import faultwise as fw
from faultwise.intermittent import Environment, transition_correlation
from faultwise.intermittent._pairs import steady_pair

SPAN = 4000


def outages(parts, first, up, down):
    """Rows of part, start and end in hours. The last may end after the span."""
    rows = []
    for part in range(parts):
        start = first()
        while start < SPAN:
            rows.append((f"p{part}", start, start + down()))
            start = rows[-1][2] + up()
    return pd.DataFrame(rows, columns=["component", "start", "end"])


def fit(rows, target, **options):
    seconds = rows.assign(**{c: (EPOCH + rows[c] * HOUR).round() for c in ("start", "end")})
    options = {
        "time": "start",
        "end": "end",
        "since": EPOCH,
        "until": EPOCH + SPAN * HOUR,
    } | options
    result = fw.fit(seconds, target=target, **options)
    return result, {item.name: item for item in result.estimates}


def analysis(result, tmp_path):
    result.save(tmp_path / "system.toml")
    return tomllib.loads((tmp_path / "system.toml").read_text()), fw.analyze(
        tmp_path / "system.toml"
    )


def test_weibull_times_with_censoring_are_scipys(tmp_path):
    random = np.random.default_rng(0)
    rows = outages(
        60, random.random, lambda: 1 + 900 * random.weibull(0.7), lambda: 80 * random.weibull(1.5)
    )
    result, actual = fit(rows, "semimarkov")
    following = rows.groupby("component")["start"].shift(-1)
    ups = pd.DataFrame({"time": following.fillna(SPAN) - rows["end"], "cut": following.isna()})
    downs = pd.DataFrame(
        {"time": rows["end"].clip(upper=SPAN) - rows["start"], "cut": rows["end"] > SPAN}
    )
    for state, times in (("up", ups[ups["time"] > 0]), ("down", downs)):
        assert times["cut"].any()
        data = stats.CensoredData.right_censored(times["time"], times["cut"])
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        assert (actual[f"{state}_shape"].value, actual[f"{state}_scale"].value) == close(
            (shape, scale), 1e-4
        )
    file, solved = analysis(result, tmp_path)
    assert file["transition"][0]["weibull"]["shape"] == actual["up_shape"].value
    assert solved.steady_state["down"] == close(72 / 1212, 0.25)


def test_confidence_intervals_of_rates_cover_the_truth(tmp_path):
    random, covered = np.random.default_rng(1), []
    rates = {"onset": 2e-4, "activation": 2e-3, "recovery": 0.1}
    for _ in range(30):
        wait = lambda *names: lambda: sum(random.exponential(1 / rates[n]) for n in names)  # noqa: E731
        rows = outages(100, wait("onset", "activation"), wait("activation"), wait("recovery"))
        result, actual = fit(rows, "intermittent", fleet_size=100)
        truths = rates | {"duration_correlation": 0}
        covered += [
            actual[name].lower <= value <= actual[name].upper for name, value in truths.items()
        ]
    assert 0.89 <= np.mean(covered) < 1
    file, solved = analysis(result, tmp_path)
    assert "environment" not in file
    assert 0 < solved.failure_probability[-1] < 1


def test_a_shared_environment_is_measured_and_written(tmp_path):
    random, environment, rows = np.random.default_rng(2), Environment(on=0.1, off=2), []
    switches = np.cumsum(random.exponential([10, 0.5], (500, 2)).ravel()).reshape(-1, 2)
    for part in range(12):
        free = 0.0
        for on, off in switches[switches[:, 0] < SPAN - 20]:
            while (start := max(on, free) + random.exponential(1)) < off:
                rows.append((f"p{part}", start, free := start + random.exponential(1)))
    result, actual = fit(
        pd.DataFrame(rows, columns=["component", "start", "end"]), "intermittent", fleet_size=12
    )
    expected = steady_pair(1, 1, environment)[1], transition_correlation(1, 1, 1, environment)
    for name, value in zip(("duration", "transition"), expected, strict=True):
        item = actual[f"{name}_correlation"]
        assert item.lower > 0
        assert abs(item.value - value) < item.upper - item.lower
    file, _ = analysis(result, tmp_path)
    rates = (
        file["fault"][0]["activation"],
        file["fault"][0]["recovery"],
        Environment(**file["environment"]),
    )
    assert steady_pair(*rates) == close(steady_pair(1, 1, environment), 0.2)


def test_outages_that_overlap_are_one_and_blank_ends_are_open():
    rows = outages(5, lambda: 1, iter(range(100, 9999, 7)).__next__, iter(range(3, 9999)).__next__)
    rows = rows[rows["end"] < SPAN]
    inner = rows.assign(start=rows["start"] + 1, end=rows["end"] - 1)
    assert fit(pd.concat([rows, inner]), "semimarkov")[1] == fit(rows, "semimarkov")[1]
    late = pd.DataFrame({"component": ["new"], "start": [SPAN - 500], "end": [SPAN + 1]})
    blank = fit(pd.concat([rows, late.assign(end=np.nan)]), "semimarkov")[1]
    assert blank == fit(pd.concat([rows, late]), "semimarkov")[1] != fit(rows, "semimarkov")[1]
    with pytest.raises(fw.InputError, match="'p0' has no end"):
        fit(rows.assign(end=rows["end"].where(rows.index != 1)), "semimarkov")
    with pytest.raises(fw.InputError, match="'p0' ends before it begins"):
        fit(rows.assign(end=rows["start"] - 0.5), "semimarkov")


def test_a_log_gives_approximate_rates(write, tmp_path):
    random = np.random.default_rng(3)
    rows = outages(
        20, random.random, lambda: random.exponential(200), lambda: random.exponential(10)
    )
    times = [
        (p, EPOCH + t * HOUR)
        for p, a, b in rows.to_numpy()
        for t in np.arange(a, min(b, SPAN), 0.25)
    ]
    log = write(pd.DataFrame(times, columns=["component", "time"]).to_csv(index=False))
    done = command(
        "fit", log, "--target", "intermittent", "--fleet-size", 20, "--output", tmp_path / "f.toml"
    )
    assert "approximate" in done.stderr
    (fault,) = tomllib.loads((tmp_path / "f.toml").read_text())["fault"]
    assert (fault["activation"], fault["recovery"]) == close((0.005, 0.1), 0.15)
    assert "needs --fleet-size" in command("fit", log, "--target", "intermittent").stderr


def test_parts_that_fail_together_are_pointed_out(write):
    random = np.random.default_rng(4)
    failed = random.random((200, 3000)) < 0.01
    # Troubled in the same weeks, but not in the same hours.
    failed[:30, 1000:1400] |= random.random((30, 400)) < 0.2
    assert fw.diagnose(table(failed)).together == ()
    failed[[50, 60, 70]] |= random.random(3000) < 0.01
    (group,) = fw.diagnose(table(failed)).together
    assert group.components == ("p50", "p60", "p70")
    onsets = failed & ~np.roll(failed, 1, axis=1)
    for series, value in (
        (failed, group.duration_correlation),
        (onsets, group.transition_correlation),
    ):
        assert value == close(np.corrcoef(series[[50, 60, 70]])[np.triu_indices(3, 1)].mean(), 1e-9)
    printed = command("diagnose", write(table(failed).to_csv(index=False))).stdout
    assert "probably share a cause:\n  p50, p60, p70 (" in printed


@pytest.mark.parametrize(
    ("target", "words"),
    [("semimarkov", "from the end of an outage to the next"), ("intermittent", "constant rates")],
)
def test_the_file_and_the_result_say_what_was_fitted(tmp_path, target, words):
    random = np.random.default_rng(5)
    rows = outages(10, random.random, lambda: random.exponential(900), lambda: 1 + random.random())
    result, _ = fit(rows, target, fleet_size=10)
    analysis(result, tmp_path)
    comments = (tmp_path / "system.toml").read_text().replace("\n# ", " ")
    assert words in result.to_dict()["data"]["other"]["fitted"]
    assert words in result.notes[0]
    assert words in comments
    assert result.notes[-1] in comments
    assert ("not lifetimes" in comments) == (target == "semimarkov")


@pytest.mark.parametrize("blank", ["", "NULL"])
def test_outages_that_never_end_give_lifetimes(write, tmp_path, blank):
    lives = (5000 * HOUR * np.random.default_rng(6).weibull(2.5, 200)).round() / HOUR
    failed = lives[lives < SPAN]
    rows = [f"p{n},{EPOCH + life * HOUR:.0f},{blank}" for n, life in enumerate(failed)]
    path = write(["component,start,end", *rows])
    options = {"time": "start", "end": "end", "since": EPOCH, "until": EPOCH + SPAN * HOUR}
    result = fw.fit(path, target="semimarkov", fleet_size=200, **options)
    data = stats.CensoredData.right_censored(np.minimum(lives, SPAN), lives >= SPAN)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert [item.value for item in result.estimates] == close([shape, scale], 1e-4)
    expected = stats.weibull_min.cdf([24, 720], shape, scale=scale)
    assert analysis(result, tmp_path)[1].failure_probability == close(expected, 1e-3)
    assert "give --fleet-size" in fw.fit(path, target="semimarkov", **options).notes[-1]
    with pytest.raises(fw.InputError, match="no outage has ended"):
        fw.fit(path, target="intermittent", fleet_size=200, **options)


def test_most_ends_may_be_blank_but_none_unreadable(write):
    rows = [f"p{n},2026-03-01,{f'2026-03-{n - 290:02}' * (n > 291)}" for n in range(300)]
    options = {"time": "start", "end": "end", "until": "2026-04-01", "target": "semimarkov"}
    assert fw.fit(write(["component,start,end", *rows]), **options).data["other"]["outages"] == 300
    for row in ("q,2026-03-02,tomorrow", "p0,yesterday,2026-03-05"):
        with pytest.raises(fw.InputError, match=r"line 302: .*(tomorrow|yesterday)"):
            fw.fit(write(["component,start,end", *rows, row]), **options)
