"""The figures and the report of a circuit diagnosis. Sizes were chosen by eye."""

from math import isnan
from typing import Any

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from dcqd_qiskit.error_bars import LEAST_SIGMAS, show, show_share
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.canvas import VERMILION, Canvas, bar_figure
from dcqd_qiskit.plotting.chip import ChipMap
from dcqd_qiskit.protocols.circuit.budget import MOST_LISTED
from dcqd_qiskit.protocols.circuit.estimate import CircuitNoise
from dcqd_qiskit.tables import as_html

# Any scale will do where nothing has a cost.
FALLBACK_COST = 1e-3


def chip_figure(noise: CircuitNoise) -> Canvas:
    """Return the chip, with each coupling and qubit coloured by what it costs the circuit."""
    terms = noise.error_budget().terms
    costs: dict[tuple[int, ...], float] = {}
    for (kind, qubits), cost in noise._record.fit.costs.items():
        if kind != "unexpected" and not isnan(cost.n):
            costs[qubits] = costs.get(qubits, 0) + cost.n
    scale = ScalarMappable(
        Normalize(0, max([0, *costs.values()]) or FALLBACK_COST), colormaps["viridis"]
    )
    chip = ChipMap(noise._record.origin.run.setup.positions)
    # to_rgba takes a scalar, but is typed for arrays.
    colour: Any = scale.to_rgba
    lost = {on for each in noise.layers for (_, on), rate in each.rates.items() if isnan(rate.n)}

    def shade(qubits: tuple[int, ...]) -> Any:
        return "0.75" if qubits in lost else colour(costs.get(qubits, 0))

    for pair in noise.layers[0]._record.couplings:
        chip.line(pair, color=shade(pair), linewidth=10)
    distant = [term.qubits for term in terms if term.kind == "unexpected"]
    for qubits in distant:
        chip.line(qubits, color=VERMILION, linestyle="--", marker="o", markersize=chip.ring_size)
    chip.qubits({qubit: shade((qubit,)) for qubit in noise.layers[0].qubits})
    legend = "Lines: gates and crosstalk. Circles: idling and readout"
    legend += ".\nGrey: undetermined" * bool(lost)
    chip.axes.set_title(legend + ".\nOutlined: unexpected errors" * bool(distant), fontsize=10)
    chip.figure.colorbar(scale, ax=chip.axes, label="cost to the circuit, −ln F", shrink=0.7)
    return chip.figure


def budget_figure(noise: CircuitNoise) -> Canvas:
    """Return the largest terms of the budget."""
    costs = {term.name: term.infidelity for term in noise.error_budget().terms[:MOST_LISTED]}
    return bar_figure(costs, "What costs the circuit most", "part of −ln F")


FIGURES = {"chip": chip_figure, "budget": budget_figure}


def verdict(noise: CircuitNoise) -> list[str]:
    """Return the sentences that open the report."""
    budget = noise.error_budget()
    sentences = [page.figures_sentence(noise, ["expected_fidelity", "readout_fidelity"])]
    if budget.terms:
        worst = ", ".join(f"{term.name} ({show_share(term.share)})" for term in budget.terms[:3])
        sentences.append(f"The largest costs: {worst}.")
    if budget.correction_gain.n > LEAST_SIGMAS * budget.correction_gain.s:
        sentences.append(
            f"CorrectRotations would raise the fidelity to {show(budget.corrected_fidelity)}."
        )
    if count := sum(len(layer.unexpected) for layer in noise.layers):
        sentences.append(f"The data demand {count} error(s) outside the local model.")
    return sentences


def sections(noise: CircuitNoise) -> page.Sections:
    """Return the budget, on the chip too, and each layer's largest errors."""
    table = noise.to_dataframe()[["table", "name", "value", "stderr", "unit"]]
    content = {
        "Chip": page.image(chip_figure(noise), "The chip, coloured by what it costs the circuit"),
        "Error budget": page.image(budget_figure(noise), "The largest costs")
        + as_html(noise.error_budget()._tables()),
    }
    for number, layer in enumerate(noise.layers):
        content[f"Layer {number}"] = page.paragraphs(*layer._heading()) + as_html(layer._tables())
    content["All results"] = page.csv_link("circuit.csv", [list(table), *table.values.tolist()])
    return content
