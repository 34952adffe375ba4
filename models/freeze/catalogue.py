"""Finds a model's folder from its name or path."""

import os
from pathlib import Path

from ...rt.errors import InputError
from .custom import names_code
from .manifest import MANIFEST, Architecture, Manifest

FREEZE_INDEX = "freeze-index"
SHIPPED = Path(__file__).with_name("weights")
FOLDS = "folds"
"""A model's subfolder, of models that each left some of its training people out."""


def model_folder(name: object) -> Path | None:
    """None for the freeze index and for a detector of the user's own, which have no folder."""
    if name is None or (isinstance(name, str) and name.lower() in list(Architecture)):
        return SHIPPED / (name or Architecture.SWING).lower()
    if not isinstance(name, str | os.PathLike) or str(name).lower() == FREEZE_INDEX or names_code(name):
        return None
    path = Path(name)
    folder = path.parent if path.is_file() else path
    if not (folder / MANIFEST).is_file():
        names = ", ".join([*Architecture, FREEZE_INDEX])
        raise InputError(
            f"{str(name)!r} is no detector", f"Give one of {names}, a model's folder, or module:name."
        )
    return folder


def has_seen(name: object, dataset: str, person: str) -> bool:
    folder = model_folder(name)
    return folder is not None and Manifest.read(folder).has_seen(dataset, person)


def unseen_by(name: str | None, dataset: str, person: str) -> str | None:
    """The fold's model that was not trained on this person, if `name` was and there is such a fold."""
    folder = model_folder(name)
    if folder is None or not has_seen(name, dataset, person):
        return name
    folds = (str(path.parent) for path in sorted(folder.glob(f"{FOLDS}/*/{MANIFEST}")))
    return next((fold for fold in folds if not has_seen(fold, dataset, person)), name)
