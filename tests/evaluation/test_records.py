import os
import stat

from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.outcomes import Failed
from botorch_saea.evaluation.records import read_record, write_record


def test_the_file_is_flushed_before_the_rename_and_its_directory_after(tmp_path, monkeypatch):
    path = tmp_path / "a.json"
    task = Task(3, {"width": 0.1})
    flushes = []

    def fsync(descriptor):
        flushes.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    write_record(str(path), task, Failed("Diverged."))
    assert flushes == [(False, False), (True, True)]
    assert read_record(path) == (task, Failed("Diverged."))
    assert os.listdir(tmp_path) == ["a.json"]
