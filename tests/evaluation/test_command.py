import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from botorch_saea import Command
from botorch_saea.evaluation.call import Task, evaluate
from botorch_saea.evaluation.outcomes import Failed, Lost, Mistake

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


def printed(folder):
    return (folder / "stdout.txt").read_text()


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{a:.6e},{a:8.3f}", 4 / 3, "1.333333e+00,   1.333"),
        ("{a:>5}|{a:03d}", 7, "    7|007"),
        ("{a:d}", 7.0, "7"),
        ("{a}", -2.3456789012345678e-105, "-2.345678901235e-105"),
        ("{a: 3} ${a:-1} {a:b c}", 1, "{a: 3} ${a:-1} {a:b c}"),
    ],
)
def test_a_value_takes_a_format_or_at_most_twenty_characters(text, value, expected):
    assert Command(["printf", "%s", text], read=printed)({"a": value}) == expected


def test_a_format_that_does_not_fit_is_a_mistake():
    outcome = evaluate(Command(["echo", "{a:d}"]), Task(0, {"a": 0.5}))
    assert isinstance(outcome, Mistake) and "{a:d}" in outcome.error


def test_a_case_folder_arrives_as_it_was():
    mesh = np.random.default_rng(0).bytes(500) + b"{t}"
    Path("input/case/empty").mkdir(parents=True)
    Path("input/case/mesh").write_bytes(mesh)
    Path("input/case/deck").write_text("{t}", encoding="utf-16")
    Path("input/case/inner").symlink_to("deck")
    Path("library").write_text("shared")
    Path("input/case/outer").symlink_to("../../library")
    Command(["true"], templates=["input/case"], read=str, directory="runs")({"t": 0.5})
    (case,) = Path("runs").glob("*/input/case")
    assert (case / "mesh").read_bytes() == mesh and (case / "empty").is_dir()
    assert (case / "inner").readlink() == Path("deck")
    assert (case / "inner").read_text(encoding="utf-16") == "0.5"
    assert (case / "outer").is_symlink() and (case / "outer").read_text() == "shared"


def test_a_large_mesh_is_copied_again_only_if_a_solver_has_changed_it(monkeypatch):
    Path("mesh").write_text("0.125 {0.5}\n" * 100_000)
    script = "wc -l < mesh; [ {t} = 2 ] && echo >> mesh; true"
    command = Command(["sh", "-c", script], templates=["mesh"], read=lambda f: int(printed(f)))
    copies = []
    copy = shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda *paths: copies.append(copy(*paths)))
    assert [command({"t": t}) for t in range(5)] == [100_000] * 5
    assert len(copies) == 2


@pytest.mark.parametrize("outputs", [[], ["case/forces"]])
def test_an_output_among_the_templates_is_never_a_result(outputs):
    Path("case").mkdir()
    Path("case/forces").write_text("1.5")
    command = Command(
        ["sh", "-c", "[ {t} = 0 ] || echo 1.5 > case/forces"],
        templates=["case"],
        outputs=outputs,
        read=lambda folder: float((folder / "case/forces").read_text()),
    )
    with pytest.raises(RuntimeError, match="forces"):
        command({"t": 0}, trial_index=0)
    assert command({"t": 1}, trial_index=1) == 1.5


def test_other_statuses_may_mean_success_and_a_worker_has_its_number():
    options = {"env": {"GPU": "{worker_index}"}, "read": printed, "success_codes": [0, 2]}
    assert Command(["sh", "-c", "printf $GPU; exit 2"], **options)({}, worker_index=3) == "3"


@pytest.mark.parametrize(
    ("script", "kind"),
    [
        ("echo 'write: No space left on device' >&2; exit 1", Lost),
        ("ulimit -f 1; head -c 9999 /dev/zero > big", Lost),
        ("kill -TERM $$", Lost),
        ("kill -SEGV $$", Failed),
    ],
)
def test_a_full_disk_or_a_request_to_end_is_no_fault_of_the_design(script, kind):
    command = Command(["sh", "-c", f"ulimit -c 0; {script}"])
    assert isinstance(evaluate(command, Task(0, {})), kind)


def test_a_script_that_uses_a_command_imports_no_torch():
    code = "import sys; from botorch_saea import BatchQueue, Command; print('torch' in sys.modules)"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"False"
