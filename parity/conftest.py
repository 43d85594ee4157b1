import numpy as np
import pytest
from oracle import Oracle

GAPS = []


@pytest.fixture
def R(request, monkeypatch):
    oracle = Oracle(request.node.name, request.config.getoption("--r"))
    monkeypatch.setattr("multiview.r.session.call", oracle)
    return oracle


@pytest.fixture
def agree(request):
    """Assert agreement within 1e-6, and note the gap for the closing table."""

    def check(ours, theirs):
        ours, theirs = (np.asarray(values, dtype=float).squeeze() for values in (ours, theirs))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6, equal_nan=False)
        GAPS.append((request.node.originalname, np.abs(ours - theirs).max()))

    return check


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--r") != "recorded":
        terminalreporter.section("largest difference from R")
        for name in dict(GAPS):
            gap = max(gap for case, gap in GAPS if case == name)
            terminalreporter.line(f"{gap:8.1e}  {name}")
