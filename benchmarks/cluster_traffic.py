"""What a fit sends to and from a Dask cluster: cluster_traffic.py [SAMPLES [FEATURES]]

The counts are made on two local workers, and stay there. Traffic is the bytes that the client's
connections write and read, and each fit is compared with the same one in memory.
"""

import sys
from collections import Counter
from unittest import mock

import dask.array as da
import numpy as np
from distributed import Client, SubprocessCluster, wait
from distributed.comm import tcp
from timing import show

import multiview as mv

MB, CHUNKS = 1e6, 8


def counting(traffic):
    """Count the bytes of each message that this process encodes or decodes."""
    encode, decode = tcp.to_frames, tcp.from_frames

    async def to_frames(*args, **options):
        frames = await encode(*args, **options)
        traffic["sent"] += sum(memoryview(frame).nbytes for frame in frames)
        return frames

    async def from_frames(frames, **options):
        traffic["received"] += sum(memoryview(frame).nbytes for frame in frames)
        return await decode(frames, **options)

    return mock.patch.multiple(tcp, to_frames=to_frames, from_frames=from_frames)


def models():
    def ridge(*steps):
        return mv.LinearRidge(transforms={"rna": list(steps)}, progress=False)

    each = {"ridge": ridge(), "Adaptive": mv.Adaptive(ridge())}
    each["Signature(Adaptive)"] = mv.Signature(each["Adaptive"])
    steps = ["log", "log_cpm", "clr", "rank", "normal_scores"]
    return each | {f"ridge, {step}": ridge(step) for step in steps}


def compare(name, model, stored, counts, y):
    with counting(traffic := Counter()):
        model.fit({"rna": stored}, y)
    on_cluster = model.predict({"rna": stored})
    in_memory = model.fit({"rna": counts}, y).predict({"rna": counts})
    row = {"fit": name} | {f"{way} (MB)": size / MB for way, size in traffic.items()}
    return row | {"largest difference": np.abs(on_cluster - in_memory).max()}


def main(n=500, p=100_000):
    # The scheduler has a process of its own, so that its traffic is not counted as the client's.
    cluster = SubprocessCluster("127.0.0.1", n_workers=2, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster):
        generator = da.random.default_rng(0)
        stored = generator.poisson(20, (n, p), chunks=(n, p // CHUNKS)).astype(float).persist()
        wait(stored)
        counts = stored.compute()
        y = counts[:, :3].sum(axis=1) + np.random.default_rng(0).normal(0, 5, n)
        print(f"The counts take {counts.nbytes / MB:.0f} MB.")
        show(compare(*named, stored, counts, y) for named in models().items())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
