"""The formats that laboratories keep their counts in."""

import json
import sys
from itertools import product

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RXGate
from qiskit.quantum_info import Operator, Statevector, SuperOp, process_fidelity
from qiskit.result import Result

from dcqd_qiskit import analyze, dcqd_design
from tests.importers.simulate import drawn, noise, probability_rows, saved, words
from tests.truth import chi_of, sample, within

CHANNEL = SuperOp(CXGate()).compose(noise(0.05, 2))
FIDELITY = process_fidelity(CHANNEL, Operator(CXGate()))
ROWS = drawn(probability_rows(CHANNEL), 1000, seed=0)
COUNTS = np.reshape([row[2:] for row in ROWS], (16, 9, 4))
LABELS = {"prep": words("01+r", 2), "basis": words("XYZ", 2), "outcome": words("01", 2)}
LABELLED = xr.DataArray(COUNTS, LABELS, name="counts")
# In the order of Qiskit's bases, which is not that of a bare array.
SHUFFLED = LABELLED.sel(basis=words("ZXY", 2))
COLUMNS = LABELLED.to_dataframe().reset_index()
FLIPS = np.array([[0.97, 0.08], [0.03, 0.92]])


def fit(source, **options):
    return analyze(source, **{"fitter": "linear", "target": "cx"} | options)


EXPECTED = fit(ROWS)


def is_expected(estimate):
    return np.allclose(estimate.chi, EXPECTED.chi, rtol=0, atol=1e-12)


def test_the_reference_is_right():
    assert within(EXPECTED.process_fidelity, FIDELITY)


def npz(path, arrays):
    np.savez_compressed(path / "a.npz", **{key: np.array(value) for key, value in arrays.items()})
    return path / "a.npz"


def hdf5(path, arrays):
    with h5py.File(path / "a.h5", "w") as file:
        for key, value in arrays.items():
            file[f"run/{key}"] = value
    return path / "a.h5"


ARRAYS = {
    "one array": {"data": COUNTS},
    "with other things": {"data": COUNTS, "temperature": 0.02, "measurement_times": np.ones(9)},
    "with labels": {"data": SHUFFLED.values, "bases": words("ZXY", 2), "inputs": LABELS["prep"]},
    "with one qubit's labels": {"data": SHUFFLED.values, "axes": list("ZXY"), "bases": list("ZXY")},
    "in another order": {
        "data": SHUFFLED.values.T,
        "preps": LABELS["prep"],
        "meas": words("ZXY", 2),
    },
    "flat": {"data": SHUFFLED.values.reshape(144, 4), "preps": list("01+r"), "bases": list("ZXY")},
    "by line": {
        "data": COUNTS.reshape(144, 4)[::-1],
        "prep": [row[0] for row in ROWS[::-1]],
        "basis": [row[1] for row in ROWS[::-1]],
    },
    "columns": COLUMNS.to_dict("list"),
    "an array for each setting": {f"{p}_{b}": counts for p, b, *counts in ROWS},
}


@pytest.mark.parametrize("write", [npz, hdf5])
@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_and_the_lists_beside_them(name, write, tmp_path):
    assert is_expected(fit(write(tmp_path, ARRAYS[name])))


@pytest.mark.parametrize("write", [npz, hdf5])
def test_several_arrays_are_listed_and_chosen_by_name(write, tmp_path, dcqd):
    confusion = np.kron(FLIPS, FLIPS)
    bare = drawn(probability_rows(np.eye(16), confusion=confusion), 1000, 1)
    read = drawn(probability_rows(CHANNEL, confusion=confusion), 1000, 2)
    arrays = {"gate": [row[2:] for row in read], "idle": [row[2:] for row in bare], "flips": FLIPS}
    file = write(tmp_path, arrays)
    with pytest.raises(ValueError, match=r"array=, or --array.*gate' \(144, 4\)"):
        fit(file)
    with pytest.raises(ValueError, match="has no array 'gaet'"):
        fit(file, array="gaet")
    assert within(fit(file, array="gate", calibration_array="flips").process_fidelity, FIDELITY)
    options = ("--array", "gate", "--calibration-array", "idle", "--fitter", "linear", "--json")
    found = dcqd("analyze", file, "--target", "cx", *options).json["process_fidelity"]
    assert abs(found["value"] - FIDELITY) < 4 * found["stderr"]


def test_what_hdf5_has_besides(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scaled"] = SHUFFLED.values.T / 1000
        file["scaled"].attrs["shots"] = 1000
        for axis, name in enumerate(SHUFFLED.dims[::-1]):
            file[f"labels/{name}"] = SHUFFLED[name].values.astype("S")
            file[f"labels/{name}"].make_scale()
            file["scaled"].dims[axis].attach_scale(file[f"labels/{name}"])
        file["noted"] = SHUFFLED.values
        file["noted"].attrs["bases"] = words("ZXY", 2)
        kinds = dict.fromkeys(LABELS, "S2")
        file["table"] = COLUMNS.to_records(index=False, column_dtypes=kinds)
    for name in ("scaled", "/noted", "table"):
        estimate = fit(tmp_path / "a.h5", array=name)
        assert is_expected(estimate)
        assert estimate.process_fidelity.s == pytest.approx(EXPECTED.process_fidelity.s)


def by_qubit():
    sizes = {"prep": "01+r", "basis": "XYZ", "bit": [0, 1]}
    axes = {f"{role}_q{k}": list(labels) for role, labels in sizes.items() for k in (1, 0)}
    return xr.DataArray(COUNTS.reshape(4, 4, 3, 3, 2, 2), axes, name="counts").T


DATA_ARRAYS = {
    "in any order": SHUFFLED.transpose("outcome", "prep", "basis"),
    "only dimensions": xr.DataArray(COUNTS.T, dims=("outcomes", "measurement", "initial_state")),
    "only labels": SHUFFLED.rename(prep="u", basis="v", outcome="w").T,
    "by setting": SHUFFLED.stack(setting=("prep", "basis")).reset_index("setting").T,
    "a dimension for each qubit": by_qubit(),
}


@pytest.mark.parametrize("name", DATA_ARRAYS)
def test_netcdf_is_read_by_its_dimensions_and_coordinates(name, tmp_path):
    array = DATA_ARRAYS[name].astype("int32")
    assert is_expected(fit(array))
    for engine in ("scipy", "h5netcdf"):
        array.to_netcdf(tmp_path / f"{engine}.nc", engine=engine)
        assert is_expected(fit(tmp_path / f"{engine}.nc"))


def test_netcdf_with_groups_trials_and_dcqd(tmp_path):
    runs = [sample(dcqd_design(1), chi_of(RXGate(0.3)), [500, 900, 900, 900], k) for k in (0, 1)]
    dataset = xr.Dataset({"n": (("repetition", "setting", "outcome"), np.array(runs))})
    dataset.to_netcdf(tmp_path / "a.nc", group="dcqd", engine="h5netcdf")
    LABELLED.to_netcdf(tmp_path / "a.nc", "a", group="standard", engine="h5netcdf")
    with pytest.raises(ValueError, match=r"'dcqd/n' \(2, 4, 4\), 'standard/counts'"):
        fit(tmp_path / "a.nc")
    assert is_expected(fit(tmp_path / "a.nc", array="standard"))
    assert within(fit(tmp_path / "a.nc", array="n", target="rx(0.3)").process_fidelity, 1)


def test_what_is_not_read_says_why(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="pickled Python objects"):
        fit(npz(tmp_path, {"data": COUNTS, "bases": pd.unique(COLUMNS["basis"].to_numpy(object))}))
    with pytest.raises(ValueError, match="which axis the list 'bases' beside it labels"):
        fit(npz(tmp_path, {"data": COUNTS, "bases": list("ZXYZX")}))
    with pytest.raises(ValueError, match="is no such file"):
        fit(saved(tmp_path, "prep,basis,0,1\n0,Z,1,2"), array="counts")
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("counts", (10**6, 10**6), "f8", chunks=True)
    with pytest.raises(ValueError, match="the limit is 16,777,216 entries"):
        fit(tmp_path / "huge.h5")
    LABELLED.astype("int32").to_netcdf(tmp_path / "a.nc", engine="scipy")
    for whole in (
        npz(tmp_path, {"data": COUNTS}),
        hdf5(tmp_path, {"data": COUNTS}),
        tmp_path / "a.nc",
    ):
        with pytest.raises(ValueError, match="cannot be read"):
            fit(saved(tmp_path, whole.read_bytes()[:300], f"cut{whole.suffix}"))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="pip install h5py xarray h5netcdf"):
        fit(tmp_path / "a.h5")


def ignis_result(circuits):
    results = [
        {
            "shots": 1000,
            "success": True,
            "header": {"name": name, "memory_slots": 2},
            "data": {"counts": {hex(k): int(n) for k, n in enumerate(counts) if n}},
        }
        for name, counts in circuits
    ]
    versions = {"backend_name": "b", "backend_version": "1", "job_id": "j"}
    return versions | {"success": True, "results": results}


def test_the_results_of_ignis(tmp_path):
    names = dict(zip("01+r", ("Zp", "Zm", "Xp", "Yp"), strict=True))
    circuits = [(str((tuple(map(names.get, p[::-1])), tuple(b[::-1]))), c) for p, b, *c in ROWS]
    dump = ignis_result(circuits)
    by_name = {name: dict(zip(words("01", 2), c, strict=True)) for name, c in circuits}
    for source in (saved(tmp_path, json.dumps(dump)), Result.from_dict(dump), by_name):
        assert is_expected(fit(source))
    readout = [(f"mcalcal_{bits}", 1000 * np.eye(4)[int(bits, 2)]) for bits in words("01", 2)]
    assert fit([dump, ignis_result(readout)]).raw is not None
    with pytest.raises(ValueError, match="is not one of qiskit-ignis's process tomography"):
        fit(ignis_result([("('X', 'Y')", [1, 2, 3, 4])]))


def test_the_tetrahedral_inputs_of_ignis():
    """The circuits are those that ignis builds for its basis "SIC"."""
    rng = np.random.default_rng(0)
    circuits = []
    for (k, phase), basis in product(enumerate([0, np.pi, np.pi / 3, -np.pi / 3]), "XYZ"):
        circuit = QuantumCircuit(1)
        circuit.u(-2 * np.arctan(np.sqrt(2)) * bool(k), phase, 0, 0)
        circuit.rx(0.7, 0)
        circuit.rz(-np.pi / 2 * (basis == "Y"), 0)
        circuit.ry(-np.pi / 2 * (basis != "Z"), 0)
        counts = rng.multinomial(1000, Statevector(circuit).probabilities())
        circuits.append((str(((f"S{k}",), (basis,))), counts))
    assert within(fit(ignis_result(circuits), target="rx(0.7)").process_fidelity, 1)
