import json
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from botorch_saea import Command

PYTHON = [sys.executable, "-S", "-c"]


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_the_readings_come_from_results_json_and_the_folder_is_removed(temporary):
    command = Command(["cp", "parameters.json", "results.json"])
    assert command({"width": np.float64(0.1), "ribs": np.int64(3)}) == {"width": 0.1, "ribs": 3}
    assert os.listdir(temporary) == []


def test_a_value_stays_one_argument_and_is_not_filled_in_again():
    values = {"a.b": "a; rm b", "é (m)": "{n} $HOME \\1 *", "n": 1e-9}
    code = "import json, sys; print(json.dumps(sys.argv[1:]))"
    command = Command(
        [*PYTHON, code, "{a.b}", "-x={é (m)}", "{n}{axb}{}", 4],
        read=lambda folder: json.loads((folder / "stdout.txt").read_text()),
    )
    assert command(values) == ["a; rm b", "-x={n} $HOME \\1 *", "1e-09{axb}{}", "4"]


def test_templates_keep_all_but_the_names_of_parameters():
    Path("deck.in").write_bytes(b"R {r} {2*r} {{r}} { r } {0} {\r\n\xb5 {r:.2f}\0\0")
    Path("case/system").mkdir(parents=True)
    Path("case/system/dict").write_text("solver { tolerance {r}; }")
    Path("run.sh").write_text("#!/bin/sh\necho '[{r}]' > results.json")
    Path("run.sh").chmod(0o755)
    command = Command(["./run.sh"], templates=["deck.in", "case", "run.sh"], directory="runs")
    os.chdir("temporary")
    assert command({"r": 1.5}, trial_index=7) == command({"r": 1.5}, trial_index=7) == [1.5]
    folder, _ = Path("../runs").glob("trial-0007-*")
    assert (folder / "deck.in").read_bytes() == b"R 1.5 {2*r} {1.5} { r } {0} {\r\n\xb5 1.50\0\0"
    assert (folder / "case/system/dict").read_text() == "solver { tolerance 1.5; }"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("exit 3", "sh exited with status 3"),
        ("kill -KILL $$", "sh got signal 9"),
        ("true", "It wrote no results.json"),
        ("echo { > results.json", "JSONDecodeError"),
    ],
)
def test_a_failure_keeps_the_folder_and_shows_the_output(script, reason, temporary):
    with pytest.raises(RuntimeError, match=reason) as failure:
        Command(["sh", "-c", f"echo step 1; printf 'no licence \\377' >&2; {script}"])({})
    (folder,) = temporary.iterdir()
    assert (folder / "stdout.txt").read_text() == "step 1\n"
    assert re.search(f"{folder}.*step 1.*no licence", str(failure.value), re.S)


def test_readings_that_will_fail_the_trial_keep_the_folder(temporary):
    Command(["true"], read=lambda _: {"gain": float("nan"), "mass": (1, 0.1)})({})
    assert len(os.listdir(temporary)) == 1


def test_a_script_that_was_left_behind_is_named():
    Path("solve.sh").touch()
    with pytest.raises(RuntimeError, match=r"'solve.sh' is not among them.*`templates`"):
        Command(["sh", "solve.sh"])({})


def test_what_is_missing_is_an_error_before_the_first_trial():
    Path("results.json").touch()
    Path("run.sh").touch()
    for error, message, argv, templates in [
        (FileNotFoundError, "no executable program 'no-such-solver'", ["no-such-solver"], []),
        (FileNotFoundError, "no executable program './run.sh'", ["./run.sh"], []),
        (FileNotFoundError, "no template .*deck.in", ["true"], ["deck.in"]),
        (PermissionError, "chmod", ["./run.sh"], ["run.sh"]),
        (ValueError, "Rename it", ["true"], "results.json"),
        (TypeError, "must list the program", "echo a", []),
    ]:
        with pytest.raises(error, match=message):
            Command(argv, templates=templates)
