"""The Aralia fault trees beside SCRAM, for the probability alone.

Run `python benches/aralia.py FOLDER`. Solving is timed from the model in memory, by SCRAM's own
timer and around our calls. The whole also has reading the file, but not starting the program.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import faultwise as fw
from faultwise._faulttree.compiled import CompiledTree
from faultwise._faulttree.expressions import Evaluator
from faultwise._formats.openpsa.reader import OpenPsaModel

PATIENCE = 20


def timed(call):
    """The median time of some calls, and all their results."""
    times, results = [], []
    while len(times) < 9 and sum(times) < 1:
        began = time.perf_counter()
        results.append(call())
        times.append(time.perf_counter() - began)
    return statistics.median(times), results


def scram(*arguments):
    return subprocess.run(["scram", *arguments], capture_output=True, timeout=PATIENCE).stdout


def compare(path, start_up):
    model = OpenPsaModel([str(path)])
    tree = model.fault_tree(model.top(None), {})
    solving, curves = timed(lambda: CompiledTree(tree).curve(Evaluator(np.zeros(1))))
    try:
        wall, texts = timed(lambda: scram("--bdd", "--probability", "true", "-l", "1", path))
    except subprocess.TimeoutExpired:
        print(f"{path.stem:10} {solving:9.4f} s, SCRAM over {PATIENCE} s: {curves[0].value[0]:.6g}")
        return None
    whole, _ = timed(lambda: fw.analyze(path, importance=False, cut_sets=0))
    reports = list(map(ElementTree.fromstring, texts))
    theirs = statistics.median(
        sum(float(t.text) for t in r.find(".//calculation-time")) for r in reports
    )
    assert float(reports[0].find(".//sum-of-products").get("probability")) == float(
        f"{curves[0].value[0]:.6g}"
    )
    print(f"{path.stem:10} {solving:9.4f} s, SCRAM {theirs:9.4f} s", flush=True)
    return theirs / solving, (wall - start_up) / whole


if __name__ == "__main__":
    start_up, _ = timed(lambda: scram("--version"))
    # Neither program solves nus9601.
    paths = [path for path in sorted(Path(sys.argv[1]).glob("*.xml")) if path.stem != "nus9601"]
    ratios = np.array([each for path in paths if (each := compare(path, start_up))])
    solving, whole = np.exp(np.log(ratios).mean(axis=0))
    print(
        f"SCRAM's time over ours, on {len(ratios)} trees: solving {solving:.2f}, whole {whole:.2f}"
    )
    print(f"We solve {(ratios[:, 0] < 1).sum()} more slowly, down to {ratios[:, 0].min():.2f}")
