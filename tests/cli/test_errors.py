"""An error names an argument by its keyword in Python, and by its flag in the command."""

import ast
import pickle
import re
from pathlib import Path

import pytest
from conftest import CE, HOUR, io_error, line

import faultwise as fw
from faultwise._errors import Argument
from faultwise.cli import main

ROOT = Path(__file__).parents[2]
# A flag that is part of a whole command line, such as another program's, is no argument.
FLAG = re.compile(r"(?<![\w-])(?<!diagnose )(?<!json )--[a-z][a-z-]+")
LOG = [line(5 * step * HOUR, CE, f"n{step % 3}") for step in range(60)]
DATES = ["component,time", "a,03/04/2026 10:00", "a,04/03/26 10:00"]


def flags_in_python_errors(source):
    for node in ast.walk(ast.parse(source)):
        is_error = isinstance(node, ast.Call) and ast.unparse(node.func).lower().endswith("error")
        if is_error or isinstance(node, ast.Raise):
            for text in ast.walk(node):
                if isinstance(text, ast.Constant) and isinstance(text.value, str):
                    yield from FLAG.findall(text.value)


def flags_in_rust_errors(source):
    code = re.sub(r"(?m)^\s*//.*", "", source.partition("#[cfg(test)]")[0])
    for statement in re.split(r";\n|\n\s*}\n", code):
        if re.search(r"Err\(|Error|Problem|Refusal|Unusable::Bad|refuse", statement):
            yield from FLAG.findall(statement)


def test_the_search_finds_flags_in_errors_and_not_in_notes():
    python = 'notes.append("(--year)")\nraise InputError(f"{name}: give --date-order")'
    assert set(flags_in_python_errors(python)) == {"--date-order"}
    rust = 'outcome.note("(--year)");\nreturn Err(Problem::new("give --date-order"));\n'
    assert set(flags_in_rust_errors(rust)) == {"--date-order"}


@pytest.mark.parametrize(
    ("pattern", "search"),
    [("python/**/*.py", flags_in_python_errors), ("rust/*/src/**/*.rs", flags_in_rust_errors)],
)
def test_no_error_below_the_command_names_a_flag(pattern, search):
    paths = [path for path in ROOT.glob(pattern) if path.parent.name != "cli"]
    assert len(paths) > 50
    flags = {str(path): set(search(path.read_text(encoding="utf-8"))) for path in paths}
    assert {path: named for path, named in flags.items() if named} == {}


@pytest.mark.parametrize(
    ("command", "lines", "keywords", "argument"),
    [
        ("fit", LOG, {"fleet_size": 2}, "fleet_size"),
        ("fit", LOG, {"fleet_size": 0}, "fleet_size"),
        ("fit", LOG, {"since": "soon"}, "since"),
        ("compare", LOG, {"fleet_size": 9}, "fleet_size"),
        ("diagnose", LOG, {"boot_time": "soon"}, "boot_time"),
        ("diagnose", LOG, {"host_from_path": "("}, "host_from_path"),
        ("diagnose", LOG, {"horizon": "1min"}, "horizon"),
        ("diagnose", LOG, {"count": "n"}, "count"),
        ("diagnose", DATES, {}, "date_order"),
    ],
)
def test_one_fault_in_two_spellings(command, lines, keywords, argument, write, capsys):
    path = write(lines)
    with pytest.raises(fw.FaultwiseError) as raised:
        getattr(fw, command)(path, **keywords)
    assert raised.value.argument == argument
    assert argument in str(raised.value)
    assert not FLAG.search(str(raised.value))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]
    assert main([command, str(path), *flags]) == 2
    assert f"--{argument.replace('_', '-')}" in capsys.readouterr().err


def test_a_suggested_value_is_spelt_for_its_reader(write, capsys):
    path = write([*LOG, line(0, io_error("sda"))])
    with pytest.raises(fw.ArgumentError, match=r"give fleet_size=\{'disk': 'N', 'memory': 'N'\}"):
        fw.fit(path, fleet_size=400)
    assert main(["fit", str(path), "--fleet-size", "400"]) == 2
    assert "give --fleet-size disk=N,memory=N" in capsys.readouterr().err


def test_a_key_of_a_model_file_is_no_flag(write, capsys):
    model = write(["format = 1", "[model]", "permanent = 1e-5", "transient = 1e-4", 'round = "x"'])
    assert main(["diagnose", str(write(LOG)), "--model", str(model)]) == 2
    assert f"{model}, line 5: round must be a duration" in capsys.readouterr().err


def test_an_error_keeps_its_data_when_placed_wrapped_or_pickled():
    error = fw.ArgumentError("give ", Argument("date_order", "dmy"), kind="ambiguous")
    placed = error._at("a.csv", 3)
    assert (type(placed), str(placed)) == (fw.ArgumentError, "a.csv, line 3: give date_order='dmy'")
    wrapped = pickle.loads(pickle.dumps(fw.InputError("disk: ", placed)))
    assert (wrapped.kind, wrapped.argument, wrapped.line) == ("ambiguous", "date_order", 3)
    assert wrapped._worded(Argument.as_flag) == "a.csv, line 3: disk: give --date-order dmy"
