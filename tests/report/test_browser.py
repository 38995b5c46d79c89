"""The page in a real browser: laid out at a phone's and a desk's width, and printed."""

import html
import json
import os
import re
import subprocess

import pytest

TASKS = ["classify", "events", "peaks", "regress"]
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# The reports have no script, so a page around them does the measuring.
MEASURE = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      requests: frame.contentWindow.performance.getEntriesByType("resource").length,
      injected: all("script, img").length,
      plots: all("svg").map(svg => svg.getBoundingClientRect().width),
      letters: Math.min(...all("svg text").map(text =>
        parseFloat(frame.contentWindow.getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a)),
      score: page.querySelector(".big").getBoundingClientRect().bottom,
    };
  }))</script>"""


@pytest.fixture
def chromium(tool, tmp_path):
    command = [tool("chromium"), *FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
    return lambda *more: (
        subprocess.run([*command, *more], capture_output=True, check=True, timeout=120).stdout
    )


def test_every_task_fits_a_phone_and_a_desk(chromium, study_of, tmp_path):
    frames = [
        f'<iframe width={width} height=700 srcdoc="{html.escape(study_of(task).page.html)}"></iframe>'
        for task in TASKS
        for width in (360, 1200)
    ]
    (tmp_path / "frames.html").write_text(f"<meta charset=utf-8>{MEASURE}{''.join(frames)}", encoding="utf-8")
    shown = chromium("--dump-dom", (tmp_path / "frames.html").as_uri()).decode()
    layouts = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert len(layouts) == len(frames)
    for layout in layouts:
        assert (layout["overflow"], layout["requests"], layout["injected"]) == (0, 0, 0)
        assert len(layout["plots"]) >= 2 and min(layout["plots"]) > 280
        assert layout["letters"] >= 8.5 and layout["score"] < 400


def test_it_prints_on_a_few_pages(chromium, study_of, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", study_of("events").page.path.as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 6
