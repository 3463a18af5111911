"""Pages in a real browser, plots, and data frames."""

import csv
import io
import json
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from conftest import CE, HOUR, QUIET, ROOT, UE, close, command, iso, line, peer
from fleets import EPOCH, ONE, draw, table
from matplotlib.figure import Figure

import faultwise as fw
from faultwise.report.formats import render_chunks

HOSTILE = (
    "</h3><script>document.title='run'</script><img src=x onerror=alert(1)>$\\x$\"'&amp;"
    + "W" * 200
)
EXAMPLES = ROOT / "examples"
# The page runs no script of its own, so one beside it measures it, in a frame of each width.
PROBE = """<body><iframe src="page.html" width="360"></iframe><iframe src="page.html" width="1300"></iframe>
<script>onload = () => { document.body.textContent = "<" + escape(JSON.stringify([0, 1].map(n => {
  const page = frames[n].document, root = page.documentElement, all = s => [...page.querySelectorAll(s)];
  return {overflow: root.scrollWidth - root.clientWidth, text: page.body.innerText, nodes: all("*").length,
          foreign: all("script, img, link, iframe, [src], [href]").length,
          drawn: all("path:not(.grid), .bars i").filter(e => e.getBoundingClientRect().width > 20).length};
}))) + ">" }</script>"""


def seen(folder):
    from urllib.parse import unquote

    (folder / "probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--allow-file-access-from-files",
        "--disable-background-networking",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
    ]
    done = subprocess.run(
        [peer("chromium"), *flags, (folder / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=100,
    )
    views = json.loads(unquote(re.search("&lt;(.*)&gt;", done.stdout)[1]))
    assert [(view["overflow"], view["foreign"]) for view in views] == [(0, 0), (0, 0)]
    assert views[0]["drawn"] > 0
    return views[1]


def test_the_page_of_a_large_fleet_with_hostile_names(tmp_path):
    names = [
        *(f"p{n}" for n in range(100_000)),
        *[f"q{n}" for n in range(1000)] * 12,
        *[HOSTILE] * 5000,
    ]
    hours = [*[4000] * 100_000, *np.repeat(np.arange(4000, 4012), 1000), *range(5000)]
    pd.DataFrame({"component": names, "time": EPOCH + np.array(hours) * HOUR}).to_csv(
        tmp_path / "in.csv", index=False
    )
    assert (
        command("diagnose", tmp_path / "in.csv", "--report", tmp_path / "page.html").returncode == 0
    )
    view = seen(tmp_path)
    assert HOSTILE in view["text"]
    assert "The 24 most urgent of 1,001 suspects" in view["text"]
    assert view["nodes"] < 6000
    assert (tmp_path / "page.html").stat().st_size < 400_000


def test_the_page_of_an_analysis(write, tmp_path):
    text = (
        (EXAMPLES / "flight-computer.toml")
        .read_text()
        .replace('"forward bay cooling"', json.dumps(HOSTILE))
    )
    command("analyze", write(text), "--report", tmp_path / "page.html")
    shown = seen(tmp_path)["text"]
    assert all(
        words in shown
        for words in (HOSTILE, "if independent", "5.4864e-06", "What drives the risk")
    )


def test_the_page_of_a_comparison(tmp_path):
    command("compare", EXAMPLES / "kern.log", "--report", tmp_path / "page.html")
    assert "bucket=10/24h" in seen(tmp_path)["text"]


def test_a_report_never_overwrites_an_input(write):
    log = write([line(0, CE)])
    assert command("diagnose", log, "--report", log).returncode == 2
    assert command("diagnose", log, "--report", log / "page.html").returncode == 2
    assert log.read_text() == line(0, CE) + "\n"


@pytest.fixture(scope="module")
def results():
    fleet, diagnosis = table(draw(ONE, 200, 400, seed=0)[1]), fw.diagnose(EXAMPLES / "kern.log")
    runs = pd.DataFrame({"test": HOSTILE, "result": ["pass", "fail", "fail", "pass"]})
    return [
        diagnosis,
        diagnosis.explain(diagnosis.components[0].component),
        fw.diagnose(runs),
        fw.diagnose(runs).explain(HOSTILE),
        fw.fit(fleet, categories=1),
        fw.compare(fleet),
        fw.compare(fleet, holdout="time", horizon="24h"),
        fw.analyze(EXAMPLES / "cluster.toml", diagnosis=diagnosis),
        *(
            fw.analyze(path, samples=100)
            for path in sorted(EXAMPLES.iterdir())
            if path.suffix in (".toml", ".xml") and path.stem != "bluegene"
        ),
    ]


def test_every_result_plots_converts_and_displays(results):
    for result in results:
        figure = Figure()
        ax = result.plot(figure.add_subplot())
        figure.savefig(io.BytesIO())
        assert ax.lines or ax.patches
        header, *rows = csv.reader(io.StringIO("".join(render_chunks(result, "csv"))))
        for frame in (result.to_pandas(), result.to_polars()):
            assert (list(frame.columns), len(frame)) == (header, len(rows))
        for html in (result._repr_html_(), result.to_html()):
            assert "<table>" in html
            assert "<script" not in html


def test_frames_keep_types(results):
    frame, part = results[0].to_pandas(), results[0].components[0]
    assert (frame["last"][0], frame["p_permanent"][0]) == (part.last, part.p_permanent)
    assert results[0].to_polars()["last"][0] == part.last


def test_the_plotted_belief_is_the_filters(diagnose):
    lines = [line(0, UE), line(30 * HOUR, UE), line(100 * HOUR, QUIET)]
    explanation = diagnose(lines).explain("n1/MC0/DIMM_A1")
    beliefs = dict(zip(*explanation.plot(Figure().add_subplot()).lines[0].get_data(), strict=True))
    for hour in (0, 17, 30, 100):
        expected = diagnose(lines, until=iso(hour * HOUR)).components[0].p_permanent
        assert beliefs[pd.Timestamp(iso(hour * HOUR))] == close(expected, 1e-12)


def test_an_empty_diagnosis(diagnose):
    result = diagnose([line(0, QUIET)])
    assert "No hardware errors" in result.to_html()
    assert len(result.to_pandas()) == len(result.to_polars()) == 0
