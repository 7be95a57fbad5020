"""Saving a calibration for reuse."""

from pathlib import Path

from dcqd_qiskit.designs.apparatus import Apparatus, ApparatusRecord, record_of
from dcqd_qiskit.storage.files import StrPath, read_json, write_json

APPARATUS_FILE = "calibration.json"


def save_apparatus(apparatus: Apparatus, path: StrPath, *, overwrite: bool = False) -> None:
    """Write an apparatus, with its uncertainty and its provenance, as JSON.

    Raises:
        ValueError: If the file exists and ``overwrite`` is not set.
    """
    if apparatus is None:
        raise ValueError("There is no apparatus to save: the run had calibration='none'.")
    if Path(path).exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or pass overwrite=True.")
    write_json(Path(path), "apparatus", record_of(apparatus).model_dump(mode="json"))


def load_apparatus(path: StrPath) -> Apparatus:
    """Read a saved apparatus, from its file or from the folder of a calibrated run."""
    file = Path(path) / APPARATUS_FILE if Path(path).is_dir() else Path(path)
    remedy = "Give the calibration.json of a run; dcqd analyze FOLDER writes it again."
    return Apparatus(read_json(file, "apparatus", ApparatusRecord, remedy))
