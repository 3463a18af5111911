"""The TOML that faultwise writes reads back as what was written, and carries its comments."""

import tomllib

from hypothesis import given
from hypothesis import strategies as st

from faultwise._formats.toml import Table, dumps

NUMBERS = st.floats(allow_nan=False) | st.integers(0, 2**62)
TEXTS = st.lists(st.sampled_from("a =#[\"'\\\0\t\r\né\u2028\U0001f525")).map("".join)


@given(TEXTS, TEXTS, st.lists(NUMBERS), NUMBERS)
def test_values_round_trip_and_comments_stay_comments(text, comment, numbers, number):
    content = {"regex": text + "\x1b\x7f\\", "values": numbers, "weibull": {"shape": number}}
    comment += "\ninjected = 1"
    tables = [
        Table(("model", "disk"), content, comment, dict.fromkeys(content, comment)),
        Table(("pattern",), content, repeated=True),
        Table(("model", "gpu"), {"join_bursts": False}),
        Table(("pattern",), {"regex": text}, repeated=True),
    ]
    assert tomllib.loads(dumps(tables, [comment], time_unit=text)) == {
        "format": 1,
        "time_unit": text,
        "model": {"disk": content, "gpu": {"join_bursts": False}},
        "pattern": [content, {"regex": text}],
    }


def test_comments_stand_beside_what_they_explain():
    table = Table(("model", "disk"), {"a": 1, "b": False}, "header", {"b": "key"})
    assert dumps([table], ["first"]).splitlines() == [
        "# first",
        "format = 1",
        "",
        "[model.disk] # header",
        "a = 1",
        "b = false # key",
    ]
