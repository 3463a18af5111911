"""Runs SCRAM, the independent solver that fault tree results are compared with."""

import subprocess
from xml.etree import ElementTree

from conftest import peer


def scram(*arguments):
    arguments = [
        peer("scram"),
        "--bdd",
        "--probability",
        "true",
        "--ccf",
        "true",
        *map(str, arguments),
    ]
    return ElementTree.fromstring(subprocess.run(arguments, capture_output=True, check=True).stdout)


def scram_probability(*arguments):
    return float(scram("-l", 1, *arguments).find(".//sum-of-products").get("probability"))
