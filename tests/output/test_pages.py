"""The pages as a browser lays them out, on a desk and on a phone."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import distopf
from distopf.output.report import report_page
from tests.helpers import light_case9

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = '<img src="x"><b>Süd</b> & "Söhne"'
COORDINATES = [[8, 50], [12, 50], [10, 54], [9, 51], [9, 52], [10, 53], [np.nan, np.nan], [11, 51], [10, 50.5]]
# A page allows no script of its own, so each is measured from outside, in a frame.
MEASURE = """
const boxes = (page, which) => [...page.querySelectorAll(which)].map(own => own.getBoundingClientRect());
const touch = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const touching = all => all.filter((a, i) => a.width && all.slice(0, i).some(b => touch(a, b))).length;
onload = () => document.querySelector("pre").textContent = JSON.stringify(
    [...document.querySelectorAll("iframe")].map(frame => frame.contentDocument).map(page => ({
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        charts: boxes(page, "section > svg, .timeline > svg").map(box => Math.min(box.width, box.height)),
        areas: boxes(page, ".area").map(box => box.width),
        touching: touching(boxes(page, ".map text, .timeline text")),
        markup: page.querySelectorAll("img, script, td b, span b").length,
        text: page.body.innerText,
    })));
"""


def named_case():
    case = light_case9()
    case.extra["bus_name"] = [f"{MARKUP} {'W' * 50} {number}" for number in range(9)]
    case.extra["gen_name"] = [f"{MARKUP} {number}" for number in range(3)]
    case.extra["bus_coords"] = np.array(COORDINATES)
    return case


@pytest.fixture(scope="module")
def snapshot():
    return distopf.solve(named_case(), effort=0, recovery="local")


def test_the_map_is_drawn_at_the_files_coordinates_with_north_up(snapshot):
    drawn = np.array(re.findall(r'<circle cx="([\d.]+)" cy="([\d.]+)"', report_page(snapshot)), float)
    given = np.array(COORDINATES)
    given[6] = given[[5, 7]].mean(0)  # bus 7 lies between buses 6 and 8
    assert np.corrcoef(drawn[:, 0], given[:, 0])[0, 1] == pytest.approx(1, abs=1e-5)
    assert np.corrcoef(drawn[:, 1], given[:, 1])[0, 1] == pytest.approx(-1, abs=1e-5)


def test_the_page_has_the_gaps_limits_first_and_then_the_dispatch(snapshot):
    page = report_page(snapshot)
    assert re.findall("<h2>(.*?)</h2>", page)[:3] == ["What the gap hangs on", "The grid", "Dispatch"]
    assert all(f"<td>{gen['pg']:,.2f}</td>" in page for gen in snapshot.gen) and "active, MW" in page


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_in_a_browser_charts_have_size_nothing_overflows_and_names_stay_text(snapshot, tmp_path):
    case = named_case()
    case.gen = distopf.load("case9").gen
    store = {"name": MARKUP, "bus": 5, "power": 30, "energy": 60, "initial": 10}
    day = distopf.schedule(case, [1, 0.9, 1.6, 2], storage=[store])
    infeasible = distopf.schedule(case, [1, 2], ramp="1%")
    assert (day.status, infeasible.status) == ("solved", "infeasible")
    frames = [
        f'<iframe width="{width}" height="900" srcdoc="{html.escape(report_page(result))}"></iframe>'
        for result in (snapshot, day, infeasible)
        for width in (1200, 360)
    ]
    host = tmp_path / "pages.html"
    host.write_text(f'<meta charset="utf-8"><pre></pre><script>{MEASURE}</script>{"".join(frames)}', "utf-8")
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, "--headless", "--no-sandbox", "--disable-gpu", *offline, f"--user-data-dir={tmp_path / 'user'}"]
    shown = subprocess.run([*command, "--dump-dom", host.as_uri()], capture_output=True, timeout=120, check=True)
    pages = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown.stdout.decode())[1]))

    assert [len(page["charts"]) for page in pages] == [6, 6, 6, 6, 3, 3]
    assert all(page["areas"] and min(page["areas"]) > 200 for page in pages[2:])
    for page in pages:
        assert min(page["charts"]) > 120 and MARKUP in page["text"]
        assert (page["overflow"], page["touching"], page["markup"]) == (0, 0, 0)
