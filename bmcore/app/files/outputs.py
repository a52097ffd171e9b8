"""Writing files, all of them or none.

Each file is first written in full as a draft beside its place. Only then are the drafts moved into
place, and if one of those moves fails, the earlier ones are undone. As with a plain write, a file
keeps its mode, and a symbolic link stays a link to the new content.
"""

import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def replace_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write one file, or leave it as it was."""
    replace_files({os.fspath(path): content})


def replace_files(contents: Mapping[str, bytes]) -> None:
    """Write the content of each path, or leave them all as they were."""
    targets = checked_targets(contents)
    with ExitStack() as cleanup:
        drafts = {path: _temporary_beside(target, cleanup) for path, target in targets.items()}
        for path, target in targets.items():
            with _naming(path):
                _write_draft(drafts[path], contents[path], target)

        with ExitStack() as undo:
            for path, target in targets.items():
                with _naming(path):
                    backup = _temporary_beside(target, cleanup)
                    existed = _back_up(target, backup, drafts[path].stat().st_uid)
                    drafts[path].replace(target)
                if existed:
                    undo.callback(backup.replace, target)
                else:
                    undo.callback(target.unlink)
            undo.pop_all()  # every file is in place, so there is nothing to undo


def checked_targets(paths: Iterable[str]) -> dict[str, Path]:
    """Return the file to which each path leads, if they all differ and can all be written."""
    targets: dict[str, Path] = {}
    for path in paths:
        with _naming(path):
            target = _checked_target(path)
        for other, other_target in targets.items():
            if target == other_target:
                raise ValueError(f"cannot write {path}: it is the same file as {other}")
        targets[path] = target
    return targets


def _checked_target(path: str) -> Path:
    if os.path.basename(path) in ("", "."):  # `realpath` would drop such an ending
        raise ValueError(f"cannot write {path}: that is the name of a folder, not of a file")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}")
    with suppress(FileNotFoundError):
        mode = target.stat().st_mode
        if stat.S_ISDIR(mode):
            raise ValueError(f"cannot write {path}: it is a folder, not an ordinary file")
        if not (stat.S_ISREG(mode) and os.access(target, os.W_OK)):
            raise ValueError(f"cannot write {path}: it is read-only, or not an ordinary file")
    if not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {target.parent} is read-only")
    return target


def _temporary_beside(target: Path, cleanup: ExitStack) -> Path:
    """Return an unused name in the target's folder, and have the `cleanup` remove any such file."""
    temporary = target.parent / f".bmcore-{uuid.uuid4().hex}.tmp"
    cleanup.callback(temporary.unlink, missing_ok=True)
    return temporary


def _write_draft(draft: Path, content: bytes, target: Path) -> None:
    with draft.open("xb") as file:
        if target.exists():  # before the content, which may be private
            shutil.copymode(target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _back_up(target: Path, backup: Path, user: int) -> bool:
    """Keep a file under a second name, and say whether there was one."""
    if not target.exists():
        return False
    # In a shared folder, a link to another user's file could not be removed again.
    if target.stat().st_uid == user:
        with suppress(OSError):  # not every file system has hard links
            os.link(target, backup)
    if not backup.exists():
        shutil.copy2(target, backup)
    return True


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
