"""Writing a file so that a failure loses nothing."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path
from secrets import token_hex

WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write_whole(content: bytes, path: Path) -> None:
    """Write a file. An earlier one is replaced only once the new one is whole, and passes on its permissions."""
    try:
        if (descriptor := _descriptor(path)) is not None:
            with open(descriptor, "wb", closefd=False) as stream:  # opening it by name would empty a log behind it
                stream.write(content)
        elif path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
        elif is_read_only(path):
            raise PermissionError(errno.EACCES, "the file is read-only")
        else:
            _replace(content, Path(os.path.realpath(path)))
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # and not the name of the partial file


def is_read_only(path: Path) -> bool:
    """Whether a file is there that must not be replaced. The mode counts for the superuser too."""
    if _descriptor(path) is not None or not path.is_file():
        return False
    return not (path.stat().st_mode & WRITE_BITS and os.access(path, os.W_OK))


def _descriptor(path: Path) -> int | None:
    """The number of the open file that a path such as /dev/stdout or /dev/fd/3 stands for."""
    descriptors, seen = os.path.realpath("/dev/fd"), set()
    while path not in seen:
        seen.add(path)
        folder = os.path.realpath(path.parent)
        if folder == descriptors and path.name.isdecimal():
            return int(path.name)
        if path.is_symlink():
            path = Path(folder, path.readlink())
    return None


def _replace(content: bytes, path: Path) -> None:
    """Write beside the file, and rename."""
    old = path.stat() if path.exists() else None
    mode = 0o600 if old else 0o666  # private until it has the old file's permissions
    partial = path.with_name(f".mepops.{token_hex(4)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit(partial, old)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give a file the mode of an earlier one, and its group and owner as far as this user may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    if path.stat().st_mode != old.st_mode:  # some file systems have one mode for all files, and refuse chmod
        path.chmod(stat.S_IMODE(old.st_mode))
