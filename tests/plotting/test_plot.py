"""The figures, and how results show in Jupyter."""

import pytest
from qiskit.circuit.library import SXGate

from dcqd_qiskit import DCQD, characterize, plan, plot


def test_results_display_in_jupyter():
    estimate = characterize(SXGate(), "fake_manila", [1], seed=0)
    shown = {
        "process fidelity": estimate,
        "misreads": estimate.apparatus,
        "remainder": estimate.error_budget(),
        "QPU time": plan(DCQD(SXGate(), "fake_manila")),
    }
    assert all(word in each._repr_html_() and word in str(each) for word, each in shown.items())
    for kind in ("chi", "ptm", "budget", "bloch"):
        figure = plot(estimate, kind)
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert figure.axes[0].get_xlabel()
    with pytest.raises(ValueError, match="Did you mean 'bloch'"):
        plot(estimate, "block")
