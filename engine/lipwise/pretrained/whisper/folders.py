"""Where a Whisper model is on disk. What has to be downloaded or converted is made once, in the cache."""

import hashlib
import logging
import os
import re
import shutil
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

from lipwise.cache_folders import readable_folders, writable_folder
from lipwise.errors import ModelError
from lipwise.pretrained.whisper.conversion import SHARDS, WEIGHTS, convert

_SIZES = (
    *("tiny", "base", "small", "medium", "large-v2", "large-v3", "large-v3-turbo"),
    *("tiny.en", "base.en", "small.en", "medium.en"),
)
REPOSITORIES = {f"whisper-{size}": f"openai/whisper-{size}" for size in _SIZES} | {
    "whisper-large": "openai/whisper-large-v3",
    "whisper-turbo": "openai/whisper-large-v3-turbo",
}
_REPOSITORY = re.compile(r"(\w[\w.-]*)/\w[\w.-]*", re.ASCII)
_WANTED = ["*.json", "merges.txt", "vocabulary.txt", "model.bin", WEIGHTS, "model-*-of-*.safetensors"]
_CONVERTED = "whisper-1"  # the cache's folder for them, with the version of what is in it

_log = logging.getLogger("lipwise.progress")


def whisper_folder(choice: str | Path) -> Path:
    """In CTranslate2's format. A folder wins over a name, and only a name or a repository is downloaded."""
    is_folder = os.path.isdir(choice)  # noqa: PTH112 - Path.is_dir raises for an overlong name
    repository = None if is_folder else _repository(choice)
    if find_spec("faster_whisper") is None:
        raise ModelError(f"{choice} needs an extra that is not installed: pip install 'lipwise[whisper]'.")
    if repository is not None:
        return _cached(repository.replace("/", "--"), lambda work: _download(repository, work), repository)
    folder = Path(choice).absolute()
    if _is_converted(folder, str(choice)):
        return folder
    files = sorted((p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in folder.iterdir() if p.is_file())
    digest = hashlib.sha256(repr((str(folder), files)).encode()).hexdigest()[:16]
    return _cached(digest, lambda _: folder, str(choice))


def _repository(choice: str | Path) -> str:
    """A mistyped path is not sent to the hub, if it can be told from a repository."""
    if isinstance(choice, str):
        if choice in REPOSITORIES:
            return REPOSITORIES[choice]
        if (parts := _REPOSITORY.fullmatch(choice)) and not os.path.isdir(parts[1]):  # noqa: PTH112
            return choice
    raise ModelError(
        f"{choice}: there is no such folder. A dictation model is a folder, a Hugging Face repository as "
        f"owner/name, or one of {', '.join(REPOSITORIES)}."
    )


def _is_converted(folder: Path, name: str) -> bool:
    """False if it is in Transformers' format."""
    if (folder / "model.bin").is_file():
        return True
    if (folder / WEIGHTS).is_file() or (folder / SHARDS).is_file():
        return False
    raise ModelError(
        f"{name} has neither model.bin nor {WEIGHTS}. If its weights are in pytorch_model.bin, convert them "
        "with `ct2-transformers-converter --copy_files tokenizer.json`, and give the folder that it makes."
    )


def _cached(key: str, obtain: Callable[[Path], Path], name: str) -> Path:
    """`obtain` gives the original's folder. The model appears in one step, or not at all."""
    for cache in readable_folders():
        if os.path.isdir(cache / _CONVERTED / key):  # noqa: PTH112
            return cache / _CONVERTED / key
    if (home := writable_folder()) is None:
        raise ModelError(
            f"{name}: there is no folder to keep it in. Set LIPWISE_CACHE_DIR to a writable one."
        )
    target, work = home / _CONVERTED / key, home / _CONVERTED / f".{key}.draft"
    try:
        target.parent.mkdir(exist_ok=True)
        with FileLock(target.with_name(f".{key}.lock")):
            if not target.is_dir():  # another process may have made it meanwhile
                try:
                    _converted(obtain(work / "original"), work / "converted", name).rename(target)
                finally:
                    shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise ModelError(
            f"{name} cannot be kept in {target.parent}: {error.strerror or error}. Make room there, or set "
            "LIPWISE_CACHE_DIR to another folder."
        ) from error
    return target


def _converted(source: Path, target: Path, name: str) -> Path:
    if _is_converted(source, name):
        return source
    _log.info("Converting %s. This is done once.", name)
    target.mkdir(parents=True, exist_ok=True)
    try:
        convert(source, target)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # the tokenizer's errors are of no common kind
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ModelError(
            f"{name} is damaged, or is not Whisper: {cause}. Check the name, or download it again."
        ) from error
    return target


def _download(repository: str, folder: Path) -> Path:
    from huggingface_hub import snapshot_download
    from huggingface_hub.errors import RepositoryNotFoundError

    _log.info("Downloading %s from Hugging Face. This is done once.", repository)
    try:
        snapshot_download(repository, local_dir=folder, allow_patterns=_WANTED)
    except RepositoryNotFoundError as error:
        raise ModelError(
            f"{repository} is neither a folder nor a repository on Hugging Face. If it is a private or gated "
            "one, set HF_TOKEN."
        ) from error
    except Exception as error:  # of the hub's library, of its HTTP client, or of the disk
        cause = str(error.__cause__ or error).strip().partition("\n")[0].rstrip(".")
        raise ModelError(
            f"{repository} could not be downloaded: {cause}. Try again, or download it on another machine "
            "and give its folder with --dictation-model."
        ) from error
    return folder
