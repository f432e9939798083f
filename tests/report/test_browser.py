"""The page in a real browser, at the widths of a desktop and a phone."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import splitc as sc

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
MODEL = """
param lam = 0.1
data A = randn(20, 8, seed=1)
block a_block_with_a_very_long_name_that_must_not_widen_the_page(8)
block X(40, 40)
let x = a_block_with_a_very_long_name_that_must_not_widen_the_page
minimize sum_squares(A @ x - 1) / 2 + lam * norm1(x) + sum_squares(X - rand(40, 40, seed=2)) + lam * norm2(x)
subject to
  sum(a_block_with_a_very_long_name_that_must_not_widen_the_page) <= 1
"""
# The frames forbid scripts, so the report must do without; the page around them measures it.
MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, box = selector => page.querySelector(selector).getBoundingClientRect();
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    verdict: [page.querySelector("h1").innerText, box("h1").top < 60],
    narrowest: Math.min(...[...page.images].map(image => image.naturalWidth && image.width)),
    stacked: box("mfrac > :first-child").bottom <= box("mfrac > :last-child").top,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  };
}));
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_the_page_renders_and_fits(read, tmp_path):
    problem, frames = sc.parse(MODEL), []
    for result in problem.solve(), problem.sweep("lam", [0.1, 1]):
        result.report("page.html")
        source = html.escape(Path("page.html").read_text(encoding="utf-8"))
        frames += [f'<iframe sandbox="allow-same-origin" width={w} srcdoc="{source}"></iframe>' for w in (1200, 360)]
    Path("frames.html").write_text('<meta charset="utf-8">' + "".join(frames) + MEASURE, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", f"--user-data-dir={tmp_path / 'user'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, "--dump-dom", (tmp_path / "frames.html").as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    measures = json.loads(re.search(r"<body>(.*)</body>", dumped, re.DOTALL)[1])
    assert [each.pop("verdict") for each in measures] == [["Optimal", True]] * 2 + [["Solved", True]] * 2
    assert all(each.pop("narrowest") >= 280 for each in measures)
    assert measures == [{"overflow": 0, "stacked": True, "fetched": 0}] * 4
