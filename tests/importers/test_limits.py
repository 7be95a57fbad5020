"""Each input past a limit is refused before it is expanded."""

import base64
import io
import json
import tracemalloc
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest

from dcqd_qiskit import analyze
from dcqd_qiskit.importers.sources import MAX_COUNTS_BYTES
from tests.importers.simulate import saved

# Far below what any of these inputs would take if it were expanded.
MOST_BYTES = 300_000_000
DATA_SET = "## Columns = 0 count, 1 count\n"


def workbook(change):
    """A small workbook, with the XML of its sheet changed."""
    original, changed = io.BytesIO(), io.BytesIO()
    rows = pd.DataFrame([("0", "Z", 5, 5)], columns=["prep", "basis", "0", "1"])
    rows.to_excel(original, index=False)
    with (
        zipfile.ZipFile(original) as old,
        zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return changed.getvalue()


def npy(shape, dtype="<f8"):
    file = io.BytesIO()
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(64)


def sampler_dump(array_file):
    text = base64.b64encode(zlib.compress(array_file, 1)).decode()
    bits = {"array": {"__type__": "ndarray", "__value__": text}, "num_bits": 1}
    return json.dumps([{"data": {"fields": {"c": bits}}, "metadata": {}}])


def laughs(sheet):
    entities = "".join(f'<!ENTITY e{k} "{f"&e{k - 1};" * 10}">' for k in range(1, 12))
    doctype = f'<!DOCTYPE worksheet [<!ENTITY e0 "ha">{entities}]>'.encode()
    return sheet.replace(b"<worksheet", doctype + b"<worksheet").replace(b"<v>5", b"<v>&e11;", 1)


CASES = {
    "a workbook that unpacks hugely": (
        lambda: workbook(lambda s: s + b" " * 60_000_000),
        "unpacks to",
    ),
    "a workbook with nested entities": (lambda: workbook(laughs), "no readable .xlsx"),
    "a workbook of empty elements": (
        lambda: workbook(lambda s: s.replace(b"</row>", b"<c/>" * 2_500_000 + b"</row>")),
        "XML elements",
    ),
    "an array that claims terabytes": (lambda: npy((10**6, 10**6)), "has 64 bytes of data"),
    "an array of empty entries": (lambda: npy((10**12,), "<U0"), "states the shape"),
    "a huge array header": (lambda: b"\x93NUMPY\x02\x00\xff\xff\xff\x7f{", "oversized .npy header"),
    "a huge power": (lambda: DATA_SET + "Gx^1000000000 5 5", "more than 1,000,000 gates"),
    "nested powers": (lambda: DATA_SET + "((Gx^999)^999)^999 5 5", "more than 1,000,000 gates"),
    "a power of many digits": (lambda: DATA_SET + f"Gx^{'9' * 9999} 5 5", "more than 1,000,000"),
    "many long sequences": (lambda: DATA_SET + "Gx^999999 5 5\n" * 999, "gates in all"),
    "deep brackets": (
        lambda: DATA_SET + "(" * 9999 + "Gx" + ")" * 9999 + " 5 5",
        "nested brackets",
    ),
    "many lines": (lambda: DATA_SET + "Gx 5 5\n" * 200_001, "200,000 lines"),
    "deep JSON": (lambda: "[" * 10**6, "nested too deeply"),
    "many JSON values": (lambda: "[" + "[]," * 6_000_000 + "[]]", "limit for JSON"),
    "a JSON number of many digits": (lambda: f'{{"0_Z": {{"0": {"9" * 9999}}}}}', "not valid JSON"),
    "shots that unpack hugely": (lambda: sampler_dump(bytes(101_000_000)), "shots unpack to"),
    "shots that claim terabytes": (
        lambda: sampler_dump(npy((10**12, 1), "|u1")),
        "states the shape",
    ),
    "an endless line": (lambda: "prep,basis,0,1\n0,Z,5," + "5" * 3_000_000, "line 2 has more than"),
    "many qubits": (lambda: f"prep,basis,0,1\n{'0' * 40},{'Z' * 40},5,5", "a fit of 40 qubits"),
    "a huge DCQD setting": (lambda: f"setting,outcome,count\n{'9' * 16},0,5", "a fit of 27 qubits"),
    "many labels": (
        lambda: "prep,basis,0,1\n" + "".join(f"s{k},Z,5,5\n" for k in range(70_000)),
        "more than 65,536 values",
    ),
    "huge repetitions": (lambda: "prep,basis,repetitions,0,1\n0,Z,1e9,5,5", "0 to 1,000,000"),
}
SLOW = ("many labels",)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
)
def test_an_input_past_a_limit_is_refused_in_little_memory(name, tmp_path):
    content, message = CASES[name]
    file = saved(tmp_path, content())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            analyze(file)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


def test_a_file_past_the_limit_is_not_opened(tmp_path):
    with (tmp_path / "counts.csv").open("wb") as file:
        file.truncate(MAX_COUNTS_BYTES + 1)
    with pytest.raises(ValueError, match="the limit for such a file is 200,000,000"):
        analyze(tmp_path / "counts.csv")


def test_a_workbook_that_names_a_far_row_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dcqd_qiskit.importers.xlsx_file.MAX_CELLS", 10_000)
    content = workbook(lambda sheet: sheet.replace(b'<row r="2"', b'<row r="999999999999"'))
    with pytest.raises(ValueError, match="spans more than"):
        analyze(saved(tmp_path, content))
