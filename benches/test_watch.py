"""`faultwise watch`: a backlog beside `diagnose`, its delay, and its memory."""

import json
import statistics
import subprocess
import time
from datetime import UTC, datetime

import numpy as np
from conftest import COMMAND, output, peak_memory

UE = "kernel: EDAC MC0: 1 UE memory read error on DIMM_Z9 (channel:0 slot:0 page:0x12 grain:32)"


def test_diagnose(measure, log):
    assert measure("backlog", "diagnose", lambda: output(COMMAND, "diagnose", log))


def test_watch(measure, log, folder):
    def catch_up():
        (folder / "state").unlink(missing_ok=True)
        return output(
            COMMAND, "watch", log, "--once", "--clock", "log", "--state", folder / "state"
        )

    told = measure("backlog", "watch, with a state", catch_up).splitlines()
    actions = json.loads(output(COMMAND, "diagnose", log, "--format", "json"))["actions"]
    assert len(told) == actions["watch"] + actions["replace"]


def test_delay(log, folder, remark):
    """With the evidence of the whole syslog in its state."""
    state, live, delays = folder / "delay", folder / "live.log", []
    output(COMMAND, "watch", log, "--once", "--state", state)
    arguments = [COMMAND, "watch", live, "--state", state]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process, live.open("a") as file:
        for number in range(101):
            time.sleep(0.13)
            began = time.monotonic()
            print(datetime.now(UTC).isoformat(), f"new{number}", UE, file=file, flush=True)
            assert f"new{number}/" in json.loads(process.stdout.readline())["component"]
            delays.append(time.monotonic() - began)
        process.terminate()
    remark(f"watch: delay {statistics.median(delays[1:]):.2f} s, at most {max(delays[1:]):.2f} s")


def test_memory(folder, remark):
    """Ten years of errors on 10,000 parts, through a pipe."""
    arguments = [COMMAND, "watch", "-", "--clock", "log", "--state", folder / "flat"]
    random, peaks = np.random.default_rng(0), []
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        process.stdin.write(b"component,time\n")
        for million in range(100):
            rows = np.full((10**6, 19), ord("0"), np.uint8)
            times = 1_400_000_000 + (million * 10**6 + np.arange(10**6)) * 3
            part = random.integers(10_000, size=10**6)
            rows[:, 1:7] = part[:, None] // 10 ** np.arange(5, -1, -1) % 10 + 48
            rows[:, 8:18] = times[:, None] // 10 ** np.arange(9, -1, -1) % 10 + 48
            rows[:, [0, 7, 18]] = list(b"p,\n")
            process.stdin.write(rows.tobytes())
            peaks.append(peak_memory(process) / 1e6)
    assert (
        json.loads(
            output(COMMAND, "diagnose", "-", "--state", folder / "flat", "--format", "json")
        )["events"]
        == 10**8
    )
    remark(f"watch: peak memory in MB at each ten million errors: {np.round(peaks[9::10])}")
