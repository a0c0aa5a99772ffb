"""Writing a file so that it appears whole or not at all."""

import errno
import os
import secrets
from pathlib import Path


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} already exists. To replace it, pass overwrite=True.")


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot be written, before any work is spent on it."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder: give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        raise OSError(f"cannot write {path}: it is not an ordinary file.")
    if path.exists() and not overwrite:
        raise _exists(path)
    if not os.access(path.resolve().parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: its folder is read-only.")


def _publish(draft: Path, path: Path) -> None:
    """Give `draft` its name, unless another writer took it in the meantime."""
    try:
        os.link(draft, path)
    except OSError as error:
        if error.errno == errno.EEXIST or path.exists():
            raise _exists(path) from None
        # This file system has no hard links.
        draft.replace(path)


def write_atomically(path: Path, content: bytes, overwrite: bool) -> None:
    """Write `content`. After any failure, what was at `path` is still there."""
    check_destination(path, overwrite)
    target = path.resolve()
    draft = target.with_name(f".astrolag-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        else:
            _publish(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(f"cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
