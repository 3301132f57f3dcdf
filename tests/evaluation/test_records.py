import os
import stat

from botorch_saea.evaluation.records import read_record, write_record


def test_the_file_is_flushed_before_the_rename_and_its_directory_after(tmp_path, monkeypatch):
    path, flushes = tmp_path / "a.json", []

    def fsync(descriptor):
        flushes.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    write_record(str(path), {}, {"error": "Diverged."})
    assert flushes == [(False, False), (True, True)]
    assert read_record(path)["outcome"] == {"error": "Diverged."}
    assert os.listdir(tmp_path) == ["a.json"]
