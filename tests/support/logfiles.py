"""Logs that grow and are rotated."""

import gzip
import random
import shutil

from conftest import CE, HOUR, OFF_THE_BUS, UE, io_error, line


def append(path, lines):
    with path.open("ab") as file:
        file.write(lines if isinstance(lines, bytes) else "".join(f"{x}\n" for x in lines).encode())


def hours(first, stop):
    return [line(hour * HOUR, CE) for hour in range(first, stop)]


def stormy_log(seed, days):
    """Busy and quiet parts, siblings that fail together, bursts across hours, and fatal events."""
    rng, rows = random.Random(seed), []
    for hour in range(24 * days):
        now, mood = hour * HOUR + rng.choice([2, 1800, 3598]), hour // 150 % 3
        if rng.random() < (0.9, 0.1, 0.4)[mood]:
            message = (UE if rng.random() < 0.02 else CE).replace(
                "0x12ab", hex(rng.randrange(1, 99))
            )
            rows += [(now + 3 * n, message, "n1") for n in range(rng.randrange(1, 3))]
        if rng.random() < 0.01:
            rows += [(now, CE.replace("A1", "B1"), "n1"), (now + 200, OFF_THE_BUS, "n2")]
        if rng.random() < 0.4:
            disks = "abcd" if rng.random() < 0.8 else "a"
            rows += [(now, io_error(f"sd{disk}", hour), "n2") for disk in disks]
    return [line(*row) for row in sorted(rows)]


def rotate(log, how):
    for number in range(9, 0, -1):
        for suffix in ("", ".gz"):
            if (old := log.with_name(f"kern.log.{number}{suffix}")).exists():
                old.rename(log.with_name(f"kern.log.{number + 1}{suffix}"))
    if how == "rename":
        log.rename(log.with_name("kern.log.1"))
    elif how == "copy":
        shutil.copy(log, log.with_name("kern.log.1"))
    else:
        log.with_name("kern.log.1.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.write_bytes(b"")
