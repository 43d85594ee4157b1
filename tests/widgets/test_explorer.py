"""The explorer: in Python, and in real JupyterLab."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from cases import CASES
from numpy.testing import assert_allclose
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

import multiview as mv
from multiview.blocks import chunks


@pytest.mark.slow
def test_it_follows_the_controls_and_resets(case, monkeypatch):
    X, y = case.data()
    model = case.model(unpenalized="z", tuning="cv", cv=4).fit(X, y)
    explorer = mv.explore(model, X, y)
    assert explorer.score == pytest.approx(model.criterion(), abs=1e-5)
    measure, grams = chunks.measure, []
    monkeypatch.setattr(
        chunks, "measure", lambda *args, **named: grams.append(args[3]) or measure(*args, **named)
    )
    explorer.switches["b"].value = explorer.switches["a"].value = True
    explorer.sliders["a"].value, explorer.sliders["b"].value = 7.0, 40.0
    assert explorer.score == pytest.approx(model.criterion({"a": 7, "b": 40}))
    assert not any(grams)
    shown = bytes(explorer.figure.value)
    labels = {"cox": b"Survival", "linear": b"Observed", "poisson": b"Observed"}
    assert labels.get(case.response, b"Sensitivity") in shown
    explorer.switches["z"].value = False
    assert bytes(explorer.figure.value) != shown
    by_hand = case.model({"a": 7, "b": 40}).fit({"a": X["a"], "b": X["b"]}, y)
    assert_allclose(explorer.model.coef_, by_hand.coef_, atol=1e-9)
    explorer.reset()
    assert_allclose(explorer.model.linear_predictor(X), model.linear_predictor(X), atol=1e-3)
    assert "no longer held out" in explorer.children[-1].value


def test_sparsity_pairs_and_all_blocks_off():
    X, y = CASES["linear"].data()
    explorer = mv.explore(mv.LinearRidge(pairs=[("a", "b")]), X, y)
    explorer.switches["b"].value = True
    explorer.sliders["a:b"].value = 0.5
    a, b, coupling = explorer.model.penalties_[["a", "b", "a:b"]]
    assert coupling == pytest.approx(0.5 * (a * b) ** 0.5)
    dense = explorer.model
    explorer.sparsity.value = 1
    assert_allclose(explorer.model.coef_, dense.sparsify().coef_)
    for switch in explorer.switches.values():
        switch.value = False
    assert "Every block is off" in explorer._blocks.value


CELLS = [
    """import multiview as mv
acc = mv.datasets.load_acc()
X = {name: acc.views[name] for name in ["clinical", "rnaseq", "mirna"]}
X["$x_1$ <b>"] = acc.views["copy_number"]
y = acc.outcomes[["time", "event"]]
model = mv.CoxRidge(unpenalized=["clinical"], missing="mean").fit(X, y)
model""",
    "mv.explore(model, X, y)",
]


@pytest.fixture
def lab(tmp_path):
    """Serve one notebook on loopback, and yield its address."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(cell) for cell in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "try.ipynb")
    homes = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")
    environment = os.environ | dict.fromkeys(homes, str(tmp_path / "home"))
    environment["JUPYTER_TOKEN"] = token = secrets.token_hex()
    options = [
        *("--no-browser", "--ip=127.0.0.1", "--expose-app-in-browser"),
        *("--LabApp.news_url=", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        *(["--allow-root"] if is_root() else []),
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
    ) as server:
        try:
            for _ in range(300):
                time.sleep(0.2)
                if found := [f for f in tmp_path.glob("home/jpserver-*.json") if f.stat().st_size]:
                    break
            yield f"{json.loads(found[0].read_text())['url']}lab/tree/try.ipynb?token={token}"
        finally:
            server.terminate()


def is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.fail("This test needs chromium and chromedriver on the PATH.")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu", "dev-shm-usage"]
    flags = [
        "headless",
        "no-first-run",
        "window-size=1400,1300",
        f"user-data-dir={tmp_path}/browser",
    ]
    for flag in [
        *flags,
        *(f"disable-{name}" for name in quiet),
        *(["no-sandbox"] if is_root() else []),
    ]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


@pytest.mark.browser
def test_moving_a_slider_in_jupyterlab_changes_the_score(lab, browser, tmp_path):
    def text():
        return browser.find_element(By.CSS_SELECTOR, ".jp-Notebook").text

    def score(_=None):
        found = re.search(r"Cross-validated log-likelihood per sample: (\S+)", text())
        return found and found[1]

    def run(command, **arguments):
        browser.execute_script("jupyterapp.commands.execute(...arguments)", command, arguments)

    wait = WebDriverWait(browser, 60)
    browser.get(lab)
    idle = "return window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus"
    wait.until(lambda _: browser.execute_script(idle) == "idle")
    run("notebook:run-all-cells")
    start = wait.until(score)
    assert "34 events" in text()
    assert not browser.find_elements(
        By.CSS_SELECTOR, ".jp-OutputArea mjx-container, .jp-OutputArea b"
    )

    handle = browser.find_element(By.CSS_SELECTOR, ".noUi-handle")
    webdriver.ActionChains(browser).drag_and_drop_by_offset(handle, -50, 0).perform()
    wait.until(lambda _: score() not in (start, None))
    browser.save_screenshot(tmp_path / "light.png")
    browser.find_element(By.XPATH, "//button[contains(., 'Reset to the optimum')]").click()
    wait.until(lambda _: score() == start)

    run("apputils:change-theme", theme="JupyterLab Dark")
    wait.until(lambda _: not browser.find_elements(By.ID, "jupyterlab-splash"))
    ink = "return getComputedStyle(document.querySelector('.mathjax_ignore td')).color"
    wait.until(lambda _: int(re.findall(r"\d+", browser.execute_script(ink))[0]) > 200)
    browser.save_screenshot(tmp_path / "dark.png")
