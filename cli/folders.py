"""Writing a folder of text files, as a deck and its results are."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from mariotte.analysis.errors import InputError
from mariotte.cli.output import new_file


def check_free(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another folder, or add --force to replace it.")


def write_folder(files: Mapping[str, str], folder: Path, force: bool) -> None:
    """No file is put in place until all are whole."""
    try:
        check_free((folder / name for name in files), force)
        with ExitStack() as stack:
            for name, text in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                scratch = stack.enter_context(new_file(folder / name, force))
                scratch.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write in {folder} ({error.strerror}). Choose another.") from None
