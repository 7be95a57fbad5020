"""Saving a calibration for reuse."""

from pathlib import Path

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.designs.apparatus import Apparatus, checked_record
from dcqd_qiskit.designs.apparatus_record import StoredApparatus
from dcqd_qiskit.files import StrPath, read_json, write_json

APPARATUS_FILE = "calibration.json"


@checks_keywords
def save_apparatus(apparatus: Apparatus | None, path: StrPath, *, overwrite: bool = False) -> None:
    """Save a calibration, or any other `Apparatus`, as a JSON file for later runs.

    The file includes the calibration's uncertainty, and the backend, qubits and time of its run.

    Args:
        apparatus: What `calibrate` returned, or an estimate's ``apparatus``.
        path: The file to write.
        overwrite: Whether to replace a file that is already there.

    Returns:
        Nothing. `load_apparatus` reads the file, and a config's ``calibration`` may name it.

    Raises:
        ValueError: If there is no apparatus, or the file exists and ``overwrite`` is not set.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> apparatus = Apparatus.correlated_depolarizing(0.99, 0.98)
        >>> with TemporaryDirectory() as folder:
        ...     save_apparatus(apparatus, Path(folder, "pair.json"))
        ...     [file.name for file in Path(folder).iterdir()]
        ['pair.json']
    """
    if apparatus is None:
        raise ValueError("There is no apparatus to save: the run had calibration='none'.")
    if Path(path).exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or pass overwrite=True.")
    write_json(Path(path), "apparatus", checked_record(apparatus).model_dump(mode="json"))


@checks_keywords
def load_apparatus(path: StrPath) -> Apparatus:
    """Read a saved calibration, or any other `Apparatus`, from its file.

    Args:
        path: A file that `save_apparatus` wrote, or the folder of a calibrated run.

    Returns:
        The apparatus, to be given as ``calibration`` to an experiment on the same qubits.

    Raises:
        ValueError: If the file is missing, damaged, or of a newer format.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> apparatus = Apparatus.correlated_depolarizing(0.99, 0.98)
        >>> with TemporaryDirectory() as folder:
        ...     save_apparatus(apparatus, Path(folder, "pair.json"))
        ...     loaded = load_apparatus(Path(folder, "pair.json"))
        >>> str(loaded) == str(apparatus)
        True
    """
    file = Path(path) / APPARATUS_FILE if Path(path).is_dir() else Path(path)
    remedy = "Give the calibration.json of a run; dcqd analyze FOLDER writes it again."
    return Apparatus(read_json(file, "apparatus", StoredApparatus, remedy).root)
