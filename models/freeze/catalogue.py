"""Finds a model's folder from its name or path."""

from pathlib import Path

from ...rt.errors import InputError
from .manifest import MANIFEST, Architecture, Manifest

FREEZE_INDEX = "freeze-index"
SHIPPED = Path(__file__).with_name("weights")
FOLDS = "folds"
"""A model's subfolder, of models that each left some of its training people out."""


def model_folder(name: str | None) -> Path | None:
    """None for the freeze index, which has no weights."""
    if name is None or name.lower() in list(Architecture):
        return SHIPPED / (name or Architecture.GENERAL).lower()
    if name.lower() == FREEZE_INDEX:
        return None
    path = Path(name)
    folder = path.parent if path.is_file() else path
    if not (folder / MANIFEST).is_file():
        names = ", ".join([*Architecture, FREEZE_INDEX])
        raise InputError(
            f"{name!r} is no detector", f"Give one of {names}, or a folder from `fogwatch train`."
        )
    return folder


def has_seen(name: str | None, dataset: str, person: str) -> bool:
    folder = model_folder(name)
    return folder is not None and Manifest.read(folder).has_seen(dataset, person)


def unseen_by(name: str | None, dataset: str, person: str) -> str | None:
    """The fold's model that was not trained on this person, if `name` was and there is such a fold."""
    folder = model_folder(name)
    if folder is None or not has_seen(name, dataset, person):
        return name
    folds = (str(path.parent) for path in sorted(folder.glob(f"{FOLDS}/*/{MANIFEST}")))
    return next((fold for fold in folds if not has_seen(fold, dataset, person)), name)
