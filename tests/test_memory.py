"""What cannot fit in memory is refused, and what can is done."""

import subprocess
import sys
from pathlib import Path

import pytest

from multiview import memory

CAPPED = """
import resource, numpy as np, scipy.sparse as sp, multiview as mv
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
rng = np.random.default_rng(0)

def report(work):
    try:
        work()
        print("done")
    except mv.InputError as error:
        print(error)

narrow = sp.csc_matrix((np.ones(40000), (np.arange(40000), np.arange(40000) // 4)))
report(lambda: mv.LinearRidge().fit(narrow, rng.normal(size=40000)))
model = mv.LogisticRidge(100.0).fit(rng.normal(size=(800, 300)), np.arange(800) % 20)
report(lambda: (repr(model), model.save("model.mv"), mv.load("model.mv")))
report(lambda: model.coef_sd_)
linear = mv.LinearRidge(1.0).fit(rng.normal(size=(20, 300)), rng.normal(size=20))
report(lambda: linear.sample_coef(10**7))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space cap that is enforced")
@pytest.mark.slow
def test_under_an_address_space_cap(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, cwd=tmp_path
    )
    narrow, saving, intervals, draws = done.stdout.splitlines()
    assert "GiB of memory for 10,000 features of 40,000 samples" in narrow
    assert saving == "done"
    assert "GiB of memory for a posterior of order 15,200" in intervals
    assert "GiB of memory for 10,000,000 draws" in draws


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("4:memory:/", "memory/memory.limit_in_bytes"),
        ("4:cpu,memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
        ("0::/user/job/step", "user/job/memory.max"),
    ],
)
def test_the_cap_of_a_control_group_is_seen(membership, file, monkeypatch):
    files = {"/proc/self/cgroup": membership + "\n", f"/sys/fs/cgroup/{file}": "1000000\n"}
    monkeypatch.setattr(Path, "read_text", lambda path: files.get(str(path), "max"))
    assert memory.limit() == 1_000_000
