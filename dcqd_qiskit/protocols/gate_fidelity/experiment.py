"""`GateFidelity`: a gate's fidelity from few input states."""

from collections.abc import Sequence
from typing import Literal

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ReadoutCalibration
from dcqd_qiskit.protocols.gate_fidelity.estimate import GateFidelityEstimate
from dcqd_qiskit.protocols.gate_fidelity.procedure import MAX_QUBITS, GateFidelityProcedure
from dcqd_qiskit.protocols.gate_fidelity.states import StateLike

# The scatter between drawn bases is part of the error bar, and fewer would not show it.
MIN_DRAWN_BASES = 8


class GateFidelity(Experiment[GateFidelityEstimate]):
    """Bound or estimate the average fidelity of a gate from a few input states, without ancillas.

    Each input state goes through the gate, and Pauli measurements give the fidelity of the output
    to the ideal one. On n qubits, with d = 2ⁿ, two mutually unbiased bases give Hofmann's lower and
    upper bounds, and d + 1 states or even two give an estimate. The method is that of Reich, Gualdi
    and Koch, Phys. Rev. A 88, 042309 (2013). `execute` returns a `GateFidelityEstimate`.

    Args:
        circuit: The process, in any form that `DCQD` takes. It may have up to six qubits, or four
            if every basis is measured.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        target: The ideal gate, which must be unitary. The default is ``circuit`` without its noise.
        states: The input states. ``"bounds"`` is the 2d product states of the Z and X bases.
            ``"reduced"`` is the d states of the Z basis and ``|+…+⟩``. ``"minimal"`` is one mixed
            state and ``|+…+⟩``. Or give a list of your own, as labels such as ``"0+"``, vectors,
            density matrices or circuits; `check_states` tells whether they are enough.
        purities: Whether to measure each output in all 3ⁿ Pauli bases. That adds the purity of each
            output, the mean loss of purity, and the unitary closest to the process.
        unitality_check: The minimal set assumes that the process is unital, which means that it
            keeps the maximally mixed state. ``"full"`` checks that in all 3ⁿ bases, and
            ``"partial"`` only in the bases that the fidelity needs.
        max_bases: The most bases in which one output is measured; at least 8. If an output needs
            more, this many are drawn at random, and their scatter enters the error bar.
        calibration: ``"readout"`` adds circuits that measure each qubit's readout errors, and
            corrects for them. ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless
            simulator and ``"readout"`` elsewhere.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(GateFidelity("cx", states="reduced").circuits())
    5
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        states: Literal["bounds", "reduced", "minimal"] | Sequence[StateLike] = "bounds",
        *,
        purities: bool = False,
        unitality_check: Literal["full", "partial"] = "full",
        max_bases: int = 32,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        process = Process(circuit, physical_qubits, target, widest=MAX_QUBITS)
        if isinstance(states, str):
            one_of("states", states, ("bounds", "reduced", "minimal"))
        procedure = GateFidelityProcedure(
            process,
            calibration,
            states=states,
            purities=bool(purities),
            full_check=one_of("unitality_check", unitality_check, ("full", "partial")) == "full",
            max_bases=whole_number("max_bases", max_bases, least=MIN_DRAWN_BASES),
        )
        super().__init__(procedure, backend)
