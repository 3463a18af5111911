"""The whole command on 2 GB of syslog, beside ripgrep counting the same trigger words."""

import itertools
import json
import subprocess
import time

import pytest
from conftest import COMMAND, output, peak_memory

from faultwise._core import trigger_words

# The fewest words that find this log's errors, for a peer that need not know other formats.
OWN_WORDS = ["EDAC", "I/O error", "Xid"]


def count(log, words):
    patterns = itertools.chain.from_iterable(("-e", word) for word in words)
    return int(output("rg", "--count", "--fixed-strings", *patterns, log))


def test_faultwise(measure, log, remark):
    measure("syslog", "faultwise diagnose", lambda: output(COMMAND, "diagnose", log))
    result = json.loads(output(COMMAND, "diagnose", log, "--format", "json"))
    assert result["events"] == count(log, OWN_WORDS)
    remark(
        f"syslog: {log.stat().st_size / 1e9:.2f} GB, {result['lines']:,} lines, "
        f"{result['events']:,} errors, {len(result['components']):,} components"
    )


def test_ripgrep_with_the_same_words(measure, log):
    assert measure("syslog", "rg -c, same words", lambda: count(log, trigger_words())) > 0


def test_ripgrep_with_three_words(measure, log):
    assert measure("syslog", "rg -c, three words", lambda: count(log, OWN_WORDS)) > 0


def test_private_memory(log, remark):
    """Nothing is mapped from the input, so the peak resident size bounds the private memory."""
    process = subprocess.Popen(
        [COMMAND, "diagnose", log], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    peak = 0
    while process.poll() is None:
        peak = max(peak, peak_memory(process))
        time.sleep(0.002)
    assert process.returncode == 0
    remark(f"syslog: peak resident memory {peak / 1e6:.0f} MB")


@pytest.mark.parametrize("tenths", [1, 10])
def test_growth(measure, log, folder, tenths):
    """In process, so that the fixed cost of starting Python does not flatter the ratio."""
    import faultwise

    part = log
    if tenths == 1:
        part = folder / "tenth"
        with log.open("rb") as whole:
            part.write_bytes(whole.read(log.stat().st_size // 10) + whole.readline())
    assert measure("growth", f"{tenths}/10 of the syslog", lambda: faultwise.diagnose(part)).events
