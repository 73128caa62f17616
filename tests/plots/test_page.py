"""The web page, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import fempol
from fempol import Cell, InputError, Model, cli, simulate
from fempol.plots.page import MOST_POINTS, _thinned

# Moves the slider to its second step, and writes what the page then holds into its title.
PROBE = """<script>
const errors = [], plot = document.querySelector(".plotly-graph-div");
addEventListener("error", event => errors.push(event.message));
addEventListener("unhandledrejection", event => document.title = event.reason);
// The browser's virtual time drives timers, but not frames.
window.requestAnimationFrame = draw => setTimeout(() => draw(performance.now()), 50);
window.cancelAnimationFrame = clearTimeout;
setTimeout(async () => {
  const steps = plot.layout.sliders[0].steps, peaks = () => plot._fullData.flatMap(trace => {
    const values = trace.intensity ?? (trace.type == "heatmap" ? trace.z.flatMap(r => [...r]) : 0);
    return values ? [Math.max(...[...values].filter(Number.isFinite))] : [];
  });
  const before = peaks();
  await Plotly.animate(plot, ...steps[1].args);
  document.title = JSON.stringify({
    errors, before, after: peaks(), times: steps.map(step => +step.label),
    shown: plot._fullLayout.sliders[0].active, turns: !!plot._fullLayout.scene?._scene?.glplot,
    fetched: performance.getEntriesByType("resource").map(entry => entry.name),
  });
}, 1500);
</script></body>"""
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


def browse(page):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium")
    before, _, after = page.read_text("utf-8").rpartition("</body>")
    page.write_text(before + PROBE + after, "utf-8")
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in QUIET)]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)
    flags += [f"--user-data-dir={page.parent / 'profile'}", "--enable-unsafe-swiftshader"]
    command = [browser, *flags, "--virtual-time-budget=20000", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, timeout=200, check=True).stdout.decode()
    title = html.unescape(re.search("<title>(.*?)</title>", dom)[1])
    assert title.startswith("{"), title
    return json.loads(title)


@pytest.mark.parametrize("cell", [Cell.annulus(), Cell.shell()], ids=["planar", "solid"])
def test_the_slider_changes_the_picture_without_a_network(cell, tmp_path):
    times = [0, 0.2, 1.5]
    result = simulate(
        cell.mesh(0.5), Model(), mass=20, t_end=1.5, t_eval=times, output=tmp_path / "a"
    )
    assert cli.main(["plot", str(tmp_path / "a"), "--html"]) == 0
    seen, solid = browse(tmp_path / "a/run.html"), len(result.tetrahedra) > 0
    assert (seen["errors"], seen["fetched"], seen["times"], seen["shown"]) == ([], [], times, 1)
    assert seen["turns"] == solid
    assert seen["before"][0] < seen["after"][0] <= result.rho[1].max()
    if solid:
        assert [seen["after"][1], seen["before"][1]] == pytest.approx(result.mu[1:].max(axis=1))


def test_a_fine_surface_is_thinned_but_keeps_its_peak(torus):
    points, facets = torus(2, 0.7, 300, 100)
    none, mu = np.empty((0, 4), int), np.zeros(len(points))
    mu[12345] = 7
    fewer, triangles, peaks = _thinned(
        fempol.plots.Body(points, none, np.arange(len(mu)), facets, none)
    )
    assert triangles.max() < len(fewer) < 1.2 * MOST_POINTS
    assert fewer[peaks(mu) == 7][0] == pytest.approx(points[12345], abs=0.15)


def test_without_plotly_the_extra_is_named(tmp_path, monkeypatch):
    result = simulate(fempol.half_line(3, 0.2), Model(), mass=2, t_end=0.1)
    result.plot(tmp_path / "a.html")
    assert "Not polarised" in (tmp_path / "a.html").read_text("utf-8")
    monkeypatch.setitem(sys.modules, "plotly.io", None)
    with pytest.raises(InputError, match=r"fempol\[html\]"):
        result.plot(tmp_path / "a.html")
