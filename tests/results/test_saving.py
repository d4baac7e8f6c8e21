"""Saving over a file keeps what the user set up."""

import os

import pytest

from mepops.results.saving import write_whole


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_permissions_and_links_are_kept(mode, tmp_path):
    (path := tmp_path / ("long" * 63)).write_bytes(b"old")
    path.chmod(mode)
    (link := tmp_path / "link").symlink_to(path)
    write_whole(b"new", link)
    assert (path.read_bytes(), path.stat().st_mode & 0o777, link.is_symlink()) == (b"new", mode, True)


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    (tmp_path / "usual").write_bytes(b"")
    write_whole(b"new", tmp_path / "new")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_read_only_file_is_left(tmp_path):
    (path := tmp_path / "kept").write_bytes(b"old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=r"read-only.*kept"):
        write_whole(b"new", path)
    assert path.read_bytes() == b"old"


def test_an_error_names_the_path_as_given(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write_whole(b"new", path := tmp_path / "absent" / "result")
    assert caught.value.filename == str(path)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_an_open_log_is_continued(tmp_path):
    with (tmp_path / "log").open("wb", buffering=0) as log:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"before ")
        write_whole(b"result", link)
        log.write(b" after")
    assert (tmp_path / "log").read_bytes() == b"before result after"
