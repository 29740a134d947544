"""Read the pretrained models that a finished run or a stored graph holds."""

from distpair.errors import InputError
from distpair.runs.format import MODELS, REPLACEMENT, SWITCHING
from distpair.runs.receipts import Inventory, Stamp, sealed
from distpair.storage.folder import Folder


def read_models(folder: Folder, files: Inventory) -> dict[str, bytes]:
    """Read the models that `files` lists, and return them by file name.

    An evaluation's models lie in subfolders. They are skipped, as they saw only part of the graph.
    """
    models = {}
    for path in (path for path in files if path.rpartition("/")[0] == MODELS):
        try:
            data = folder.read_bytes(path)
        except FileNotFoundError:
            data = b""
        if Stamp.of(data) != files[path]:
            raise InputError(
                f"{folder.location(path)} is missing or damaged. "
                "The command that made it will restore it."
            )
        models[path.rpartition("/")[2]] = data
    return models


def pretrained_models(folder: Folder) -> dict[str, bytes]:
    """Read the models of the folder that `--model` names. Refuse a folder that has none."""
    if (files := sealed(folder)) is None and folder.exists(SWITCHING):
        return pretrained_models(folder.child(REPLACEMENT))
    if not (models := read_models(folder, files or {})):
        raise InputError(
            f"{folder.location()} has no pretrained model. Name a finished run that scored with "
            "blend, or a graph stored by `distpair prepare --learn`."
        )
    return models
