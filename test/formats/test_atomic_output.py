"""An output appears whole or not at all, and replaces nothing unasked."""

import errno
import os

import pytest

from hough_registration_ros.formats.output import OutputError, atomic_output


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_appears_only_at_the_end(tmp_path, monkeypatch, hard_links):
    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    file = tmp_path / "new" / "out.txt"
    with atomic_output(file) as draft:
        draft.write_text("whole")
        assert draft.name == file.name and not file.exists()
    assert file.read_text() == "whole" and list(file.parent.iterdir()) == [file]


def test_a_folder_can_be_written_but_is_never_replaced(tmp_path):
    with atomic_output(tmp_path / "bag") as draft:
        draft.mkdir()
        (draft / "data").write_text("whole")
    with pytest.raises(OutputError, match="not a regular file"), atomic_output(tmp_path / "bag", True):
        pytest.fail("the block must not start")
    assert (tmp_path / "bag" / "data").read_text() == "whole"


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), OutputError),
        (FileNotFoundError(errno.ENOENT, "No such file", "input.pcd"), FileNotFoundError),
    ],
)
def test_a_failure_leaves_only_the_old_file(tmp_path, failure, seen):
    (tmp_path / "out").write_text("old")
    with pytest.raises(seen), atomic_output(tmp_path / "out", overwrite=True) as draft:
        draft.write_text("half")
        raise failure
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(OutputError, match="out: it already exists"), atomic_output(tmp_path / "out") as draft:
        draft.write_text("ours")
        (tmp_path / "out").write_text("theirs")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    file = tmp_path / "out"
    file.touch(0o600)
    with atomic_output(file, overwrite=True) as draft:
        draft.write_text("new")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o600)
