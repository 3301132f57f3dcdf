"""A program as the function of a run."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from botorch_saea.evaluation.call import has_names
from botorch_saea.evaluation.killing import ending_with_this_process
from botorch_saea.evaluation.outcomes import (
    MachineError,
    MistakeError,
    SignalError,
    is_machine_error,
    was_asked_to_end,
)
from botorch_saea.evaluation.placeholders import filled
from botorch_saea.evaluation.templates import Templates, unchanged_files

PathLike = str | os.PathLike[str]

_PARAMETERS = "parameters.json"
_RESULTS = "results.json"
_STDOUT = "stdout.txt"
_STDERR = "stderr.txt"
_TAIL = 1000  # bytes of each output, for an error's message
_FULL_DISK = re.compile("No space left on device|Disk quota exceeded")
_FILE_TOO_LARGE = getattr(signal, "SIGXFSZ", None)
_PROBE = 65_536  # bytes; a disk that cannot take them is full


class Command:
    """A function of the parameters that runs a program in a new folder.

    ``{name}`` in `argv`, in `env` and in the templates becomes that parameter's value, in at most
    20 characters if it is a number. ``{name:.6e}`` takes any of Python's formats. ``{trial_index}``
    and ``{worker_index}`` are filled in too, and all other braces stay. No shell is involved, so a
    value is always one argument. The folder also gets ``parameters.json``, and the program's output
    as ``stdout.txt`` and ``stderr.txt``. A trial fails if the exit status is not one of
    `success_codes`, or if its readings cannot be read.

    Args:
        argv: The program and its arguments. The program is found on the ``PATH``, from the present
            directory, or among the templates. Other relative paths start in the trial's folder.
        templates: Files and directories to put into each folder. Only text is filled in. Files of
            up to a megabyte are read now, and larger ones must stay where they are.
        read: Maps the folder, a ``Path``, to the readings. By default they are the content of
            its ``results.json``.
        directory: Where the folders are made and kept. By default they are temporary, and only
            those of failed trials are kept.
        outputs: Files that the program writes. Old ones among the templates are left out.
        success_codes: The exit statuses that mean success.
        env: Further environment variables, as in ``{"CUDA_VISIBLE_DEVICES": "{worker_index}"}``.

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
        outputs: Iterable[PathLike] = (),
        success_codes: Iterable[int] = (0,),
        env: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(argv, list | tuple) or not argv:
            raise TypeError(
                "`argv` must list the program and each argument, as in ['solver', '-i', 'a.in'], "
                f"but got {argv!r}."
            )
        if read is not None and not callable(read):
            raise TypeError(f"`read` must be a function of a trial's folder, but got {read!r}.")
        self._read = _read_results if read is None else read
        self._success_codes = _exit_statuses(success_codes)
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._templates = Templates(_paths(templates), left_out=_paths(outputs))
        for name in (_PARAMETERS, _RESULTS, _STDOUT, _STDERR):
            if Path(name) in self._templates:
                raise ValueError(
                    f"The template {name!r} would share its name with another file of a trial's "
                    "folder. Rename it, or list it in `outputs`."
                )
        self._rewritten: set[Path] = set()  # the templates that the program has been seen to write
        program, *arguments = (os.fspath(a) if isinstance(a, os.PathLike) else str(a) for a in argv)
        self._is_template = Path(program) in self._templates.files
        self._argv = [self._located(program), *arguments]
        self._local_files = [a for a in arguments if not os.path.isabs(a) and os.path.isfile(a)]
        self._directory = None if directory is None else Path(directory).expanduser().absolute()
        if self._directory is not None:
            self._directory.mkdir(parents=True, exist_ok=True)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._argv!r})"

    def __call__(
        self, parameters: Mapping[str, Any], trial_index: int | None = None, worker_index: int = 0
    ) -> Any:
        """Run the program, and return its readings. The folder is named after `trial_index`."""
        if not has_names(parameters):
            raise TypeError(f"A Command takes a dict of parameters, but got {parameters!r}.")
        design = {name: v.item() if hasattr(v, "item") else v for name, v in parameters.items()}
        values = {"trial_index": trial_index or 0, "worker_index": worker_index} | design
        with self._preparing(trial_index) as folder:
            (folder / _PARAMETERS).write_text(json.dumps(design, indent=2), encoding="ascii")
            stamps = self._templates.put_into(folder, values)
        self._run(folder, values)
        unchanged = unchanged_files(folder, stamps)
        self._rewritten |= stamps.keys() - unchanged
        try:
            with _noting_opened_files(is_on=bool(unchanged)) as opened:
                readings = self._read(folder)
        except Exception as error:
            reason = f"gave no readings: {type(error).__name__}: {error}"
            raise self._failure(reason, folder) from error
        self._check_fresh(folder, unchanged, opened, is_trial=trial_index is not None)
        self._templates.keep_spares(folder, unchanged_files(folder, stamps))
        if self._directory is None and _are_numbers(readings):
            shutil.rmtree(folder, ignore_errors=True)
        return readings

    def _located(self, program: str) -> str:
        if self._is_template:
            if os.name == "posix" and not self._templates.files[Path(program)].mode & 0o100:
                raise PermissionError(f"{program!r} is not executable. Run `chmod +x` on it.")
            return program
        program = os.path.expanduser(program)
        path = self._env.get("PATH")
        if shutil.which(program, path=path) is None and not re.search(r"\{.+\}", program):
            raise FileNotFoundError(
                f"Found no executable program {program!r}. Install it, or give its path. Each "
                "argument must be an item of `argv` of its own. If only the workers have the "
                "program, put 'env' before it."
            )
        # A bare name is looked up again by the worker, whose machine may keep it elsewhere.
        is_path = os.path.dirname(program) and not program.startswith("{")
        return str(Path(program).absolute()) if is_path else program

    @contextmanager
    def _preparing(self, trial_index: int | None) -> Iterator[Path]:
        """Give a new folder. No design is to blame if it cannot be filled."""
        prefix = "trial-" if trial_index is None else f"trial-{trial_index:04d}-"
        folder = None
        try:
            if self._directory is not None:  # The worker may be another machine.
                self._directory.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self._directory))
            yield folder
        except (OSError, MistakeError) as error:
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
            raise MachineError(f"The trial's folder could not be written: {error}") from error

    def _run(self, folder: Path, values: Mapping[str, Any]) -> None:
        argv = [filled(argument, values) for argument in self._argv]
        if self._is_template:
            argv[0] = str(folder / argv[0])
        env = {name: filled(value, values) for name, value in self._env.items()}
        with open(folder / _STDOUT, "wb") as stdout, open(folder / _STDERR, "wb") as stderr:
            try:
                process = subprocess.Popen(
                    argv,
                    cwd=folder,
                    env=os.environ | {"PWD": str(folder)} | env,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                )
            except OSError as error:
                raise MachineError(f"{argv[0]} could not be started: {error}") from error
        with process, ending_with_this_process(process.pid):
            status = process.wait()
        if status in self._success_codes:
            return
        ending = f"exited with status {status}." if status >= 0 else f"got signal {-status}."
        if was_asked_to_end(status):
            raise SignalError(self._report(ending, folder))
        raise self._failure(ending, folder, is_disk_full=_FILE_TOO_LARGE in (-status, status - 128))

    def _check_fresh(
        self, folder: Path, unchanged: set[Path], opened: set[Path], is_trial: bool
    ) -> None:
        """Refuse readings from an output that came with the templates.

        `read` may well open an input, such as a mesh, beside the program's results. So a file is
        taken for an old output if `read` opened nothing new, or if other trials have rewritten it.
        """
        if not unchanged:
            return
        root = folder.resolve()
        old = {(root / place).resolve(): place for place in unchanged}
        read_old = {old[path] for path in opened if path in old}
        has_read_new = any(path.is_relative_to(root) for path in opened - old.keys())
        if not read_old and not has_read_new:  # A compiled library opens files unseen.
            stale = unchanged & self._rewritten
        elif has_read_new or not is_trial:
            stale = read_old & self._rewritten
        else:
            stale = read_old
        if stale:
            names = sorted(map(str, stale))
            reason = (
                f"did not write {names}, so the readings would be those of the templates. If that "
                "is an input, let `read` open the original."
            )
            raise self._failure(reason, folder)
        if read_old:
            warnings.warn(
                f"`read` opened {sorted(map(str, read_old))}, which came with the templates and "
                "which the program did not write. If that is an old result, list it in `outputs`.",
                stacklevel=3,
            )

    def _failure(self, reason: str, folder: Path, is_disk_full: bool = False) -> Exception:
        report = self._report(reason, folder)
        if is_disk_full or _FULL_DISK.search(report) or not _has_room(folder):
            if self._directory is None:
                shutil.rmtree(folder, ignore_errors=True)
            return MachineError(f"There is no room in {folder.parent}. {report}")
        return RuntimeError(report)

    def _report(self, reason: str, folder: Path) -> str:
        lines = [f"{os.path.basename(self._argv[0])} {reason}", f"Its files are kept in {folder}"]
        lines += [
            f"{name!r} is not among them. List it in `templates`, or give its absolute path."
            for name in self._local_files
            if not (folder / name).exists()
        ]
        for name in (_STDOUT, _STDERR):
            text = tail(folder / name)
            if text:
                lines.append(f"The end of {name}:\n{text}")
        return "\n".join(lines)


def tail(file: Path) -> str:
    """The end of a log, or nothing if it cannot be read."""
    with suppress(OSError), open(file, "rb") as stream:
        stream.seek(max(file.stat().st_size - _TAIL, 0))
        return stream.read().decode(errors="replace").strip()
    return ""


def _paths(paths: Iterable[PathLike] | PathLike) -> list[Path]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [Path(path).expanduser() for path in listed]


def _exit_statuses(codes: Any) -> list[int]:
    listed = list(codes) if isinstance(codes, Iterable) else [codes]
    if not listed or not all(isinstance(code, Integral) for code in listed):
        raise TypeError(f"`success_codes` must list exit statuses, as [0, 1], but got {codes!r}.")
    return [int(code) for code in listed]


@contextmanager
def _noting_opened_files(is_on: bool) -> Iterator[set[Path]]:
    """Give a set that, after the block, holds the files which this thread has opened in it."""
    opened: set[Path] = set()
    # A hook lasts as long as its process, and each copy of this module has its own globals.
    process = vars(threading.main_thread())
    if is_on and "botorch_saea_notes_files" not in process:
        process["botorch_saea_notes_files"] = True
        sys.addaudithook(_note_opened_file)
    thread = vars(threading.current_thread())
    names: list[str | bytes] = []
    thread["botorch_saea_opened"] = names
    try:
        yield opened
    finally:
        del thread["botorch_saea_opened"]
    opened.update(Path(os.path.realpath(os.fsdecode(name))) for name in names)


def _note_opened_file(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and not isinstance(arguments[0], int):
        vars(threading.current_thread()).get("botorch_saea_opened", []).append(arguments[0])


def _has_room(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_PROBE))
    except OSError as error:
        return not is_machine_error(error)
    return True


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
