"""A program as the function of a run."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from botorch_saea.evaluation.killing import kill_family

PathLike = str | os.PathLike[str]

_PARAMETERS, _RESULTS = "parameters.json", "results.json"
_STDOUT, _STDERR = "stdout.txt", "stderr.txt"
_TAIL = 1000  # bytes of each output, for an error's message


class Command:
    """A function of the parameters that runs a program in a new folder.

    ``{name}`` in `argv` and in the templates becomes that parameter's value, and all other braces
    stay. No shell is involved, so a value is always one argument. The folder also gets
    ``parameters.json``, and the program's output as ``stdout.txt`` and ``stderr.txt``. A trial
    fails if the exit status is not zero, or if its readings cannot be read.

    Args:
        argv: The program and its arguments. The program is found on the ``PATH``, from the present
            directory, or among the templates. Other relative paths start in the trial's folder.
        templates: Files and directories, which are read now and copied into each folder.
        read: Maps the folder, a ``Path``, to the readings. By default they are the content of
            its ``results.json``.
        directory: Where the folders are made and kept. By default they are temporary, and only
            those of failed trials are kept.

    Example:
        >>> simulate = Command(["solver", "wing.in", "--mach={mach}"], templates=["wing.in"])
        >>> simulate({"mach": 0.7, "span": 11.0})
        {'lift': 0.52, 'drag': 0.013}
    """

    def __init__(
        self,
        argv: Sequence[PathLike | float],
        *,
        templates: Iterable[PathLike] = (),
        read: Callable[[Path], Any] | None = None,
        directory: PathLike | None = None,
    ) -> None:
        if not isinstance(argv, list | tuple) or not argv:
            raise TypeError(
                "`argv` must list the program and each argument, as in ['solver', '-i', 'a.in'], "
                f"but got {argv!r}."
            )
        if read is not None and not callable(read):
            raise TypeError(f"`read` must be a function of a trial's folder, but got {read!r}.")
        self._read = _read_results if read is None else read
        self._files: dict[Path, tuple[bytes, int]] = {}  # each one's content and permissions
        for template in [templates] if isinstance(templates, str | os.PathLike) else templates:
            for name, file in _files_of(Path(template).expanduser()):
                if name in self._files or str(name) in (_PARAMETERS, _RESULTS, _STDOUT, _STDERR):
                    raise ValueError(
                        f"The template {str(file)!r} would share its name with another file of a "
                        "trial's folder. Rename it."
                    )
                self._files[name] = file.read_bytes(), file.stat().st_mode | 0o600
        program, *arguments = (os.fspath(a) if isinstance(a, os.PathLike) else str(a) for a in argv)
        self._is_template = Path(program) in self._files
        self._argv = [self._located(program), *arguments]
        self._left_behind = [a for a in arguments if not os.path.isabs(a) and os.path.isfile(a)]
        self._directory = None if directory is None else Path(directory).expanduser().absolute()
        if self._directory is not None:
            self._directory.mkdir(parents=True, exist_ok=True)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._argv!r})"

    def __call__(self, parameters: Mapping[str, Any], trial_index: int | None = None) -> Any:
        """Run the program, and return its readings. The folder is named after `trial_index`."""
        if not callable(getattr(parameters, "items", None)):
            raise TypeError(f"A Command takes a dict of parameters, but got {parameters!r}.")
        values = {name: v.item() if hasattr(v, "item") else v for name, v in parameters.items()}
        folder = self._new_folder(trial_index)
        (folder / _PARAMETERS).write_text(json.dumps(values, indent=2), encoding="ascii")
        for name, (content, mode) in self._files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            text = _filled(content.decode(errors="surrogateescape"), values)
            (folder / name).write_bytes(text.encode(errors="surrogateescape"))
            (folder / name).chmod(mode)
        argv = [_filled(argument, values) for argument in self._argv]
        if self._is_template:
            argv[0] = str(folder / argv[0])

        program, status = os.path.basename(argv[0]), _run(argv, folder)
        if (
            status == -signal.SIGINT
        ):  # This error marks the trial as interrupted, and not as failed.
            raise subprocess.CalledProcessError(status, argv)
        if status != 0:
            ending = f"exited with status {status}" if status > 0 else f"got signal {-status}"
            raise self._failure(f"{program} {ending}.", folder)
        try:
            readings = self._read(folder)
        except Exception as error:
            reason = f"{program} gave no readings: {type(error).__name__}: {error}"
            raise self._failure(reason, folder) from error
        if self._directory is None and _are_numbers(readings):
            shutil.rmtree(folder, ignore_errors=True)
        return readings

    def _located(self, program: str) -> str:
        if self._is_template:
            if os.name == "posix" and not self._files[Path(program)][1] & 0o100:
                raise PermissionError(f"{program!r} is not executable. Run `chmod +x` on it.")
            return program
        program = os.path.expanduser(program)
        if shutil.which(program) is None and not re.search(r"\{.+\}", program):
            raise FileNotFoundError(
                f"Found no executable program {program!r}. Install it, or give its path. Each "
                "argument must be an item of `argv` of its own."
            )
        # A bare name is looked up again by the worker, whose machine may keep it elsewhere.
        is_path = os.path.dirname(program) and not program.startswith("{")
        return str(Path(program).absolute()) if is_path else program

    def _new_folder(self, trial_index: int | None) -> Path:
        if self._directory is not None:
            self._directory.mkdir(parents=True, exist_ok=True)  # The worker may be another machine.
        prefix = "trial-" if trial_index is None else f"trial-{trial_index:04d}-"
        return Path(tempfile.mkdtemp(prefix=prefix, dir=self._directory))

    def _failure(self, reason: str, folder: Path) -> RuntimeError:
        lines = [reason, f"Its files are kept in {folder}"]
        lines += [
            f"{name!r} is not among them. List it in `templates`, or give its absolute path."
            for name in self._left_behind
            if not (folder / name).exists()
        ]
        lines += [f"The end of {n}:\n{t}" for n in (_STDOUT, _STDERR) if (t := _tail(folder / n))]
        return RuntimeError("\n".join(lines))


def _files_of(template: Path) -> Iterator[tuple[Path, Path]]:
    """Each file's place in a trial's folder, and the file."""
    if not template.exists():
        raise FileNotFoundError(f"Found no template {str(template.absolute())!r}. Check its path.")
    if template.is_dir():
        files = sorted(file for file in template.rglob("*") if file.is_file())
        yield from ((template.name / file.relative_to(template), file) for file in files)
    else:
        yield Path(template.name), template


def _filled(text: str, values: Mapping[str, Any]) -> str:
    """Replace all names in one pass, so that braces in a value stay as they are."""
    texts = {f"{{{name}}}": str(value) for name, value in values.items()}
    return re.sub("|".join(map(re.escape, texts)), lambda m: texts[m[0]], text) if texts else text


def _run(argv: list[str], folder: Path) -> int:
    with (
        open(folder / _STDOUT, "wb") as stdout,
        open(folder / _STDERR, "wb") as stderr,
        subprocess.Popen(
            argv,
            cwd=folder,
            env=os.environ | {"PWD": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
        ) as process,
    ):
        try:
            return process.wait()
        except BaseException:
            with suppress(psutil.NoSuchProcess):
                kill_family(psutil.Process(process.pid))
            raise


def _read_results(folder: Path) -> Any:
    if not (folder / _RESULTS).exists():
        raise FileNotFoundError(f"It wrote no {_RESULTS}. Write one, or pass `read`.")
    return json.loads((folder / _RESULTS).read_bytes())


def _are_numbers(readings: Any) -> bool:
    """Whether all readings are finite. If not, the trial may yet fail, or they name a file."""
    if isinstance(readings, Mapping):
        readings = list(readings.values())
    readings = readings.tolist() if hasattr(readings, "tolist") else readings
    if isinstance(readings, list | tuple):
        return len(readings) > 0 and all(map(_are_numbers, readings))
    return isinstance(readings, int) or (isinstance(readings, float) and math.isfinite(readings))


def _tail(file: Path) -> str:
    with suppress(OSError), open(file, "rb") as stream:
        stream.seek(max(file.stat().st_size - _TAIL, 0))
        return stream.read().decode(errors="replace").strip()
    return ""
