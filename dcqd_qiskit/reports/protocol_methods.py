"""What each protocol's run did, in the words of a paper's methods, read from its stored setup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import pi
from typing import Any

from dcqd_qiskit.circuits.naming import times_words
from dcqd_qiskit.designs.crosstalk import can_simulate
from dcqd_qiskit.designs.inputs import BALANCED, Inputs, same_inputs
from dcqd_qiskit.framework.pair_setup import PairSetup
from dcqd_qiskit.framework.product_setup import ProductSetup
from dcqd_qiskit.plotting.circuit import undoes_target
from dcqd_qiskit.results.origin import qubit_words

DCQD = "direct characterization of quantum dynamics (DCQD) [@dcqd]"
CYCLES = "cycle benchmarking [@cycle]"
DECAYS = (
    "Random Pauli layers stood between the repetitions of a gate, and each decay was divided by "
    "that of the layers alone. The scatter between the random draws is included in the error bars."
)
ECHOES = "Rotations were amplified by repeating each layer between echo pulses [@phase]."
DRESSED = "These values include the errors of the random Pauli layers between the repetitions."
UNCORRECTED = "These values are not corrected for errors of state preparation and measurement."
_KETS = {"0": "0", "1": "1", "+": "+", "-": "−", "r": "+i", "l": "−i"}


def describe(setup: Any, *, is_raw: bool = False) -> list[str]:
    """Return the name of a setup's method, and then the sentences on its settings."""
    if setup.protocol not in _PROTOCOLS:
        return [setup.method]
    sentences = list(_PROTOCOLS[setup.protocol](setup))
    return [*sentences, *([UNCORRECTED] if is_raw else _correction(setup))]


def calibration_labels(setup: Any) -> list[str]:
    """Return the labels of the circuits that only calibrate, where the setup tells them apart."""
    if isinstance(setup, PairSetup):
        return setup.probe_labels()
    return ["read 0", "read 1"] if isinstance(setup, ProductSetup) else []


def shared(paragraphs: Sequence[Sequence[str]]) -> list[str]:
    """Return the sentences that are true of every part of an experiment."""
    return [text for text in paragraphs[0] if all(text in other for other in paragraphs)]


def counted(count: int, noun: str) -> str:
    return f"one {noun}" if count == 1 else f"{count:,} {noun}s"


def repeated(repetitions: int) -> Iterator[str]:
    if repetitions > 1:
        yield f"The process was applied {repetitions} times in each circuit."


def angle_words(radians: float) -> str:
    """Return an angle as a simple fraction of π, if it is one.

    >>> angle_words(pi / 8), angle_words(-3 * pi / 8), angle_words(0.5)
    ('π/8', '−3π/8', '0.5')
    """
    for denominator in (2, 3, 4, 6, 8):
        count = radians * denominator / pi
        if round(count) and abs(count - round(count)) < 1e-6:
            numerator = f"{round(count)}π".replace("-", "−")
            return (
                f"{numerator.replace('1π', 'π') if abs(count) < 1.5 else numerator}/{denominator}"
            )
    return f"{radians:.4g}".replace("-", "−")


def _pairs(layout: Any) -> Iterator[str]:
    system, ancillas = qubit_words(layout.system), qubit_words(layout.ancillas, "ancilla")
    verb, order = ("was", "") if len(layout.system) == 1 else ("were", ", respectively")
    if layout.system:
        yield (
            f"{system.capitalize()} {verb} entangled with {ancillas}{order}, and a Bell "
            "measurement followed the process."
        )
    if lone := list(layout.lone.values()):
        yield (
            f"{qubit_words(lone).capitalize()} had no ancilla, and took the product inputs and "
            "Pauli measurements of standard process tomography instead."
        )
    if layout.swaps:
        yield "SWAP gates moved the pairs into place before the process, and back after it."
    if layout.code_qubits:
        yield "Each ancilla waited in the five-qubit code."


def _inputs(setup: PairSetup) -> Iterator[str]:
    inputs = setup.inputs
    if not setup.num_pairs:
        return
    if setup.conditions.populations:
        yield "Each pair started in the Bell state Φ⁺, which gives the diagonal of χ."
    elif isinstance(inputs, Inputs):
        yield (
            "The inputs of a pair were those of Ref. [@faulty]: the Bell state Φ⁺, and "
            "cos θ|00⟩ + exp(iφ) sin θ|11⟩ in the Z, X and Y bases, with "
            f"θ = {angle_words(inputs.theta)} and φ = {angle_words(inputs.phi)}."
        )
    else:
        # A pure state's concurrence is twice the determinant of its matrix of amplitudes.
        *others, last = (f"{2 * abs(a * d - b * c):.2f}" for a, b, c, d in inputs.kets)
        aim = " chosen for the least variance of χ" if same_inputs(inputs, BALANCED) else ""
        yield (
            f"The inputs of a pair were four general pure states{aim}, with the concurrences "
            f"{', '.join(others)} and {last}, each prepared with one entangling gate."
        )


def _echo(setup: PairSetup) -> Iterator[str]:
    if not setup.num_pairs:
        return
    if not setup.conditions.echo:
        yield "The ancillas were not echoed."
        return
    yield "Each ancilla was echoed with two X pulses during the process."
    if setup.scheme is not None and setup.scheme.coupling_wait:
        yield "The ZZ coupling within each pair was measured in the same run."


def _correction(setup: Any) -> Iterator[str]:
    """How the errors of preparation and measurement were treated."""
    if isinstance(setup, ProductSetup):
        yield (
            "Each qubit's readout errors were measured in the same run and corrected, with their "
            "uncertainty included in the error bars; preparation errors count as readout errors."
            if setup.readout_copies
            else UNCORRECTED
        )
    elif isinstance(setup, PairSetup) and setup.protocol != "calibration":
        yield from _pair_correction(setup)
    elif setup.protocol == "qudit":
        known = "Given errors of the apparatus were corrected [@faulty], and taken as exact."
        yield UNCORRECTED if setup.apparatus is None else known
    elif setup.protocol == "single_pair":
        measured = "Rounds without the process measured the apparatus, which was corrected for."
        yield measured if setup.calibrated else UNCORRECTED


def _pair_correction(setup: PairSetup) -> Iterator[str]:
    opening = "Errors of the preparation and of the Bell measurement were corrected [@faulty] with"
    included = "whose uncertainty is included in the error bars"
    record = setup.apparatus
    if setup.conditions.layout.lone and (setup.scheme or record):
        yield "The readout errors of each qubit without an ancilla were corrected."
        if not setup.num_pairs:
            return
    if setup.scheme is not None:
        yield f"{opening} {_model(setup)} in the same run, {included}."
    elif record is None:
        yield UNCORRECTED
    elif record.pairs[0].kind == "measured":
        yield f"{opening} a measured model of each pair, {included}."
    elif record.pairs[0].kind == "reported":
        yield f"{opening} the error rates that the backend reported, which were taken as exact."
    else:
        yield f"{opening} a given model of the apparatus, which was taken as exact."
    if record is not None and record.partial:
        yield "The analyzer was a partial one, which resolves three outcomes of each pair."


def _model(setup: PairSetup) -> str:
    if setup.scheme is not None and setup.scheme.full:
        return "a tomography of each pair's inputs and analyzer"
    return "a model of each pair, fitted with Gaussian priors to calibration circuits"


def _dcqd(setup: Any) -> Iterator[str]:
    if setup.num_pairs:
        yield DCQD
        yield from _pairs(setup.conditions.layout)
    else:
        yield "standard process tomography"
        yield (
            "Each qubit was prepared in four states that form a tetrahedron on the Bloch sphere, "
            "and measured in the X, Y and Z bases."
        )
    yield from _inputs(setup)
    if setup.elements:
        chosen = counted(len(setup.elements), "chosen element")
        yield f"Only the settings for {chosen} of χ were run."
    if undoes_target(setup):
        yield "The inverse of the ideal process was absorbed into the preparation."
    yield from repeated(setup.repetitions)
    if setup.twirl is not None:
        draws = len(setup.twirl.draws)
        yield f"Random Pauli layers stood between the repetitions, in {draws} draws."
    if setup.carry is not None:
        yield "SWAP gates brought the output back to its ancilla."
    if setup.flags:
        yield "The shots were post-selected on measurements within the process."
    yield from _echo(setup)
    is_whole = setup.target is not None and not (setup.marginal or setup.ports)
    if setup.neighbours and is_whole and can_simulate(setup.conditions.layout):
        yield (
            "Where the calibration showed ZZ coupling or joint misreading between the qubits in "
            "use, their effect was simulated for textbook pulses and subtracted from the counts, "
            "with its uncertainty included in the error bars."
        )


def _calibration(setup: Any) -> Iterator[str]:
    yield f"{_model(setup)} [@faulty]"
    if ancillas := qubit_words(setup.conditions.layout.ancillas, "ancilla"):
        yield f"The pairs were formed with {ancillas}."
    yield from _inputs(setup)
    yield from _echo(setup)


def _instrument(setup: Any) -> Iterator[str]:
    yield f"{DCQD}, with a linear estimate of χ for each of its outcomes"
    yield from _pairs(setup.conditions.layout)
    yield from _inputs(setup)
    yield from _echo(setup)
    yield "Its assignment errors and flip rates come from further circuits without ancillas."


def _of_parts(parts: Iterable[Any]) -> list[str]:
    return shared([describe(part)[1:] for part in parts])


def _sweep(setup: Any) -> Iterator[str]:
    count = len(setup.runs)
    points = f"{count} values of {setup.parameter}" if setup.parameter else f"{count} processes"
    yield f"{DCQD}, for {points} in one interleaved run"
    yield from _of_parts(setup.runs)


def _hamiltonian(setup: Any) -> Iterator[str]:
    yield f"{DCQD}, at {_times(setup.delays)}"
    yield from _of_parts(setup.runs)
    yield (
        "The Hamiltonian was fitted by generalized least squares to the rotation angles of the "
        "linear estimates of χ."
    )


def _relaxation(setup: Any) -> Iterator[str]:
    yield f"the decay of a Bell pair [@preprint], at {_times(setup.delays)}"
    yield from _pairs(setup.layout)
    yield "Both qubits were echoed." if setup.echo else "No echo was applied."
    yield (
        "T1 and T2 follow from ⟨ZZ⟩ and ⟨XX⟩ for exponential decays, corrected for the readout and "
        "for the ancilla's own decay, which were measured in the same run."
    )


def _times(delays: Sequence[float]) -> str:
    count = "a time of" if len(delays) == 1 else f"{len(delays)} times from"
    return f"{count} {times_words(delays)}"


def _diagnosis(setup: Any) -> Iterator[str]:
    names = [CYCLES] * bool(setup.draws) + ["robust phase estimation [@phase]"] * bool(setup.rungs)
    yield " and ".join(names)
    if setup.draws:
        gated = [draw for draw in setup.draws.values() if draw.gated]
        deepest = max(draw.depth for draw in gated)
        yield f"The gate was repeated up to {deepest:,} times in {len(gated)} twirled circuits."
        yield "The twirl used virtual Z rotations alone." if setup.subject.virtual_twirl else DECAYS
    if setup.rungs:
        yield (
            "One model of the gate's rotations, the pulses and the readout was fitted to "
            f"{len(setup.rungs)} deterministic sequences, with Gaussian priors."
        )
    if any(draw.wait for draw in setup.draws.values()):
        yield "Twirled circuits that end in a wait measured the leakage, however |2⟩ is read."
    if phases := len(setup.swap_scan):
        yield f"The swap angle came from a scan of {phases} phases between repetitions."
    if setup.gap_scan:
        yield "Ramsey experiments with short and long gaps tested for a memory of earlier gates."


def _survey(setup: Any) -> Iterator[str]:
    if setup.twirled is not None:
        layers = [layer for layer in setup.twirled.layers if not layer.is_apart]
        yield CYCLES
        num_gates = sum(len(layer.gates) for layer in layers)
        in_layers = counted(len(layers), "parallel layer")
        yield f"The survey covered {counted(num_gates, 'gate')}, in {in_layers}."
        if len(layers) < len(setup.twirled.layers):
            yield "Each gate ran again with more unused qubits around it, to measure crosstalk."
        yield DECAYS
        if setup.twirled.has_long_trains:
            yield "Trains of four times the usual length tested whether an error grows along them."
        if any(outline.wait for outline in layers[0].outlines.values()):
            yield "Circuits that end in a wait measured leakage that the readout does not show."
        if any(layer.ramseys for layer in layers):
            yield "Ramsey circuits with short and long gaps between gates tested for a flux tail."
        if setup.rotations:
            yield ECHOES
        return
    names = dict.fromkeys(describe(part)[0] for part in setup.parts)
    yield " and by ".join(names)
    num_layers = len({group.layer for group in setup.groups})
    experiments = counted(len(setup.groups), "separate experiment")
    yield f"That took {experiments}, in {counted(num_layers, 'parallel layer')}."
    yield from _of_parts(setup.parts)


def _qudit(setup: Any) -> Iterator[str]:
    yield "direct characterization of quantum dynamics (DCQD) of qudits [@qudits]"
    yield (
        f"Each qudit of {setup.dimension} levels was encoded in binary in qubits, and entangled "
        f"with another in {qubit_words(setup.ancillas, 'ancilla')}."
    )
    if setup.populations:
        yield "Only the maximally entangled input was used, which gives the diagonal of χ."


def _single_pair(setup: Any) -> Iterator[str]:
    yield f"{DCQD}, on pairs that served all settings in turn [@preprint]"
    yield (
        f"The pairs were formed with {qubit_words(setup.ancillas, 'ancilla')}. Their parities were "
        f"read through {qubit_words(setup.meters)}, and feed-forward prepared each next input."
    )


def _dense_coding(setup: Any) -> Iterator[str]:
    yield "dense coding through it [@preprint]"
    yield (
        f"Each message was encoded in Bell pairs with {qubit_words(setup.ancillas, 'ancilla')}, "
        "and decoded by a Bell measurement."
    )
    if setup.whole:
        yield "It was also sent on the other inputs of DCQD [@dcqd], which gives the whole χ."
    yield UNCORRECTED


def _tomography(setup: Any) -> Iterator[str]:
    yield "standard process tomography"
    kets = ", ".join(f"|{_KETS[state]}⟩" for state in setup.input_states)
    yield f"Each qubit was prepared in each of {kets}, and measured in the X, Y and Z bases."
    yield from repeated(setup.repetitions)


def _gate_fidelity(setup: Any) -> Iterator[str]:
    yield "the fidelities of its outputs for a few input states [@states]"
    yield f"The outputs of {len(setup.bases)} pure inputs were measured in Pauli bases."
    if setup.draws:
        yield "Bases were drawn at random, and their scatter is included in the error bars."


def _dephasing(setup: Any) -> Iterator[str]:
    yield "a test of correlated dephasing [@fano]"
    yield "The qubits were prepared in |++⟩, and XX and YY were measured."
    yield "The process was assumed to cause dephasing alone."


def _local_noise(setup: Any) -> Iterator[str]:
    yield "a model of weak local noise [@fano]"
    shape = "12 parameters common to all qubits" if setup.symmetric else "12 parameters per qubit"
    couplings = f" and {setup.couplings} couplings per pair" if len(setup.system) > 1 else ""
    yield (
        f"Its generator, with {shape}{couplings}, was fitted by reweighted least squares to the "
        f"one-qubit expectation values of {len(set(setup.chosen))} product settings."
    )


def _circuit(setup: Any) -> Iterator[str]:
    names = {"bell": "Bell pairs", "graph": "graph states", "product": "product states"}
    states = " and ".join(dict.fromkeys(names[run.kind] for run in setup.runs))
    yield f"{CYCLES} of its layers, with {states} that detect errors as in DCQD [@dcqd]"
    deepest = max(max(run.probes.depths) for run in setup.runs)
    yield (
        f"The circuit has {counted(len(setup.runs), 'distinct layer')} of two-qubit gates. Each "
        f"was repeated up to {deepest} times on all the qubits under a Pauli twirl, whose "
        "one-qubit gates count as part of the layer."
    )
    if setup.ancillas:
        yield f"The pairs were formed with {qubit_words(setup.ancillas, 'ancilla')}."
    yield (
        "A Pauli–Lindblad model of each qubit and coupled pair was fitted to the decays of the "
        "syndromes' parities by generalized least squares, with non-negative rates. Only the sum "
        "of the rates of a Pauli and of its image under the layer is determined. The scatter "
        "between the random twirls is included in the error bars."
    )
    if setup.runs[0].echoes:
        yield ECHOES


# Each yields the name of the method first.
_PROTOCOLS: dict[str, Callable[[Any], Iterator[str]]] = {
    "dcqd": _dcqd,
    "calibration": _calibration,
    "diagnosis": _diagnosis,
    "instrument": _instrument,
    "relaxation": _relaxation,
    "hamiltonian": _hamiltonian,
    "qudit": _qudit,
    "single_pair": _single_pair,
    "dense_coding": _dense_coding,
    "tomography": _tomography,
    "gate_fidelity": _gate_fidelity,
    "dephasing": _dephasing,
    "local_noise": _local_noise,
    "sweep": _sweep,
    "survey": _survey,
    "circuit": _circuit,
}
