"""What mypy tells the author of a script that uses the package."""

import os
import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT
from tests.interface.cases import CASES


def _construction(case):
    arguments = ", ".join(f"{name}={value!r}" for name, value in case.arguments().items())
    return f"dq.{case.experiment}({arguments})"


TYPES = {
    'dq.characterize("cz")': "ProcessEstimate",
    'dq.characterize("cz", repetitions=3, total_shots=1000)': "ProcessEstimate",
    'dq.characterize("cz", elements="populations")': "PopulationEstimate",
    'dq.characterize("cz", wait=False)': "Path",
    'dq.calibrate("cz")': "Apparatus",
    'dq.diagnose("cz", total_shots=1000)': "Diagnosis",
    'dq.diagnose("cz", wait=False)': "Path",
    'dq.analyze("folder")': "Estimate",
    'dq.resume("folder")': "Estimate",
    'dq.plan(dq.DCQD("cz"))': "Plan",
    'dq.characterize("cz").error_budget()': "ErrorBudget",
    'dq.execute(dq.DCQD("cz", elements="populations"))': "PopulationEstimate",
    'dq.execute(dq.DCQD("cz"), wait=False)': "Path",
} | {f"dq.execute({_construction(case)})": case.estimate for case in CASES.values()}

MISTAKES = [
    'dq.characterize("cz", repetition=3)',
    'dq.characterize("cz", repetitions="three")',
    'dq.characterize("cz").process_fidelty',
    'dq.calibrate("cz", repetition=3)',
    'dq.diagnose("cz", rotation=False)',
    'dq.DCQD("cz", repetition=3)',
    'dq.StandardTomography("cz", repetition=3)',
    'dq.execute(dq.DCQD("cz"), total_shot=3)',
    'dq.analyze("folder", fitter="best")',
    'dq.resume("folder", wait=False).figures()',
]


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    """Check one script with the project's settings and cache. Return what is said of each line."""
    lines = ["import dcqd_qiskit as dq", *(f"reveal_type({call})" for call in TYPES), *MISTAKES]
    script = tmp_path_factory.mktemp("types") / "users_script.py"
    script.write_text("\n".join(lines), "utf-8")
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", str(script)],
        cwd=ROOT,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    said = dict.fromkeys(lines, "")
    for number, message in re.findall(r"users_script\.py:(\d+): (.*)", checked.stdout):
        said[lines[int(number) - 1]] += message + "\n"
    assert any(said.values()), checked.stdout + checked.stderr
    return said


# One test, so that mypy runs once however the tests are shared among workers.
def test_a_script_gets_each_estimates_type_and_its_mistakes_are_errors(messages):
    revealed = {
        call: re.sub(r'note: Revealed type is "[\w.]*\.(\w+)"\n', r"\1", said)
        for call in TYPES
        for said in [messages[f"reveal_type({call})"]]
    }
    assert revealed == TYPES
    assert [line for line in MISTAKES if "error:" not in messages[line]] == []
