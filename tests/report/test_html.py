"""Pages, in a real browser and as markup."""

import json
import re
import subprocess
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from conftest import CE, HOUR, QUIET, command, line, peer, python
from fleets import EPOCH
from sample_results import EXAMPLES, HOSTILE, NAMES, sample

from faultwise.report.blocks import (
    Alert,
    Bullets,
    Column,
    Document,
    Heading,
    Notice,
    Omission,
    Paragraph,
    Section,
    Table,
)
from faultwise.report.charts import Band, Bar, BarChart, LineChart
from faultwise.report.render import html
from faultwise.semimarkov import Exponential, Process

# The page runs no script of its own, so one beside it measures it, in a frame of each width.
PROBE = """<body><iframe src="page.html" width="360"></iframe><iframe src="page.html" width="1300"></iframe>
<script>onload = () => { document.body.textContent = "<" + escape(JSON.stringify([0, 1].map(n => {
  const page = frames[n].document, root = page.documentElement, all = s => [...page.querySelectorAll(s)];
  return {overflow: root.scrollWidth - root.clientWidth, text: page.body.innerText, nodes: all("*").length,
          foreign: all("script, img, link, iframe, [src], [href]").length,
          drawn: all("path:not(.grid), .bars i").filter(e => e.getBoundingClientRect().width > 20).length};
}))) + ">" }</script>"""


def in_browser(folder):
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
    view = in_browser(tmp_path)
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
    shown = in_browser(tmp_path)["text"]
    assert all(
        words in shown
        for words in (HOSTILE, "if independent", "5.4864e-06", "What drives the risk")
    )


def test_the_page_of_a_comparison(tmp_path):
    command("compare", EXAMPLES / "kern.log", "--report", tmp_path / "page.html")
    assert "bucket=10/24h" in in_browser(tmp_path)["text"]


def test_a_report_never_overwrites_an_input(write):
    log = write([line(0, CE)])
    assert command("diagnose", log, "--report", log).returncode == 2
    assert command("diagnose", log, "--report", log / "page.html").returncode == 2
    assert log.read_text() == line(0, CE) + "\n"


@pytest.mark.parametrize("name", NAMES)
def test_every_result_has_a_page_and_a_notebook_cell(name):
    for markup in (sample(name).to_html(), sample(name)._repr_html_()):
        assert "<table>" in markup
        assert "<script" not in markup
        assert "--top" not in markup


def test_every_block_and_chart_escapes_its_text():
    text = "<x y='1'>&\x1b\u202e"
    columns = [Column(text), Column(text, "action")]
    blocks = [Heading(text), Paragraph(text), Alert(text), Bullets([text], Omission(text))]
    blocks.append(Table(columns, lambda: [(text, text)], Omission(text, after=0)))
    notices = [Notice("note", text), Notice("warning", text, [text])]
    charts = [
        BarChart(text, [Bar(text, 1, text)]),
        LineChart(text, text, [0, 1], {text: [0.1, 0.2]}, band=Band(text, [0, 0], [1, 1])),
    ]
    markup = html.page(Document("Title", [Section(blocks, text)], notices, text), charts)
    assert markup.count(r"&lt;x y=&#39;1&#39;&gt;&amp;\x1b\u202e") == 25
    assert not re.search("<x|\x1b|\u202e", markup)


def test_a_page_opens_with_warnings_and_the_answer():
    table = Table([Column("TIME")], lambda: [("row",)])
    sections = [
        Section([table]),
        Section([Alert("untrusted"), Paragraph("misses", "summary"), Paragraph("by simulation")]),
    ]
    notices = [Notice("note", "assumed"), Notice("warning", "skipped")]
    body = html.page(Document("Title", sections, notices)).partition("<body")[2]
    order = ["untrusted", "misses", "skipped", ">row<", "by simulation", "assumed"]
    assert re.findall("|".join(order), body) == order


def test_a_short_line_has_markers_so_that_a_single_point_shows():
    markup = html.fragment(Document("Title", []), [LineChart("chart", "run", [3], {"p": [0.25]})])
    assert re.search('class="markers" color="[^"]*" d="M50.00 75.00h0"', markup)


def test_the_page_of_an_empty_diagnosis(diagnose):
    assert "No hardware errors" in diagnose([line(0, QUIET)]).to_html()


def test_jinja_is_loaded_only_for_a_page():
    script = f"""import sys, faultwise
from faultwise.report.formats import render_chunks
result = faultwise.diagnose({str(EXAMPLES / "kern.log")!r})
for output_format in ("table", "markdown", "csv", "json"):
    list(render_chunks(result, output_format))
print("jinja2" in sys.modules)
result.to_html()
print("jinja2" in sys.modules, "numpy" in sys.modules)"""
    assert python(script).split() == ["False", "True", "False"]


def test_a_model_with_no_unit_of_time_is_given_none():
    part = Process({("up", "down"): Exponential(0.01), ("down", "up"): Exponential(0.5)})
    body = part.solve([1, 5], down="down").to_html().partition("<body")[2]
    assert ">TIME<" in body
    assert ">at 5<" in body
    assert not re.search(r"None|\(h\)", body)
