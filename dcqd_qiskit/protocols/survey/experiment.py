"""`DeviceSurvey`: the errors of a whole chip."""

from collections.abc import Sequence
from typing import Literal

from qiskit.providers import BackendV2

from dcqd_qiskit.checks import (
    MAX_REPETITIONS,
    Duration,
    check_delays,
    one_of,
    positive_number,
    qubit_indices,
    whole_number,
)
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.protocols.survey.budget import BELL_REPETITIONS
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate
from dcqd_qiskit.protocols.survey.nested_procedure import NestedSurveyProcedure
from dcqd_qiskit.protocols.survey.twirled_procedure import TwirledSurveyProcedure


class DeviceSurvey(Experiment[SurveyEstimate]):
    """Measure the error of every working two-qubit gate of a device, or of every idle qubit.

    By default the survey runs cycle benchmarking, as `diagnose` does, on many gates at once. It
    also gives each gate's leakage and each qubit's pulse and readout errors, and it checks for
    heating and flux tails. Run it with `execute`, which returns a `SurveyEstimate`.

    Args:
        backend: A device or a snapshot, or its name.
        physical_qubits: The qubits to survey, with the gates among them. The default is all.
        qpu_seconds: The QPU time to spend, as in `execute`. By default a Heron chip takes 30 s.
        spacing: The number of unused qubits between gates that run at the same time. A spacing of
            1 removes most crosstalk, and takes more layers.
        crosstalk: Whether to measure each gate again with a spacing that is larger by one, and
            list the gates that are worse side by side.
        rotations: Whether to measure the 15 angles of every gate's coherent error too, for
            `CorrectRotations`. That takes about 20 more QPU seconds for each layer of gates, and
            for one further layer if the gates differ in length.
        method: ``"twirled"`` for cycle benchmarking; ``"dcqd"`` for a calibrated `DCQD` of each
            gate, with ancillas that may lie outside the region; or ``"tomography"`` for
            `StandardTomography`. The default is ``"twirled"``, or ``"dcqd"`` if any of the
            following four arguments is given.
        delay: A time, in seconds or as ``"20us"``. If it is given, the survey measures each qubit
            while it idles for this long, and no gates.
        repetitions: How often each circuit repeats a gate, which must be even. The default is 16.
            A gate that is reported as poor is repeated less often.
        elements: ``"populations"`` (the default) for each gate's Pauli error rates, or ``"all"``
            for its whole χ.
        echo: Whether to apply a spin echo to the ancillas. By default that is done wherever the
            process is long enough.

    Raises:
        ValueError: If the region has no working gate, or an argument does not suit the method.

    Example:
        >>> DeviceSurvey("fake_manila", [1, 2]).physical_qubits
        (1, 2)
        >>> DeviceSurvey("fake_manila", [1, 2], method="dcqd").physical_qubits
        (0, 1, 2, 3)
    """

    def __init__(
        self,
        backend: BackendV2 | str,
        physical_qubits: Sequence[int] | None = None,
        *,
        qpu_seconds: float | None = None,
        spacing: int = 0,
        crosstalk: bool = False,
        rotations: bool = False,
        method: Literal["twirled", "dcqd", "tomography"] | None = None,
        delay: Duration | None = None,
        repetitions: int | None = None,
        elements: Literal["populations", "all"] | None = None,
        echo: bool | None = None,
    ) -> None:
        region = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        seconds = None if qpu_seconds is None else positive_number("qpu_seconds", qpu_seconds)
        gap = whole_number("spacing", spacing, least=0)
        nested = {"delay": delay, "repetitions": repetitions, "elements": elements, "echo": echo}
        given = [name for name, value in nested.items() if value is not None]
        chosen = _checked_method(method, given, crosstalk=crosstalk, rotations=rotations)
        procedure: Procedure
        if chosen == "twirled":
            procedure = TwirledSurveyProcedure(
                region,
                spacing=gap,
                crosstalk=crosstalk,
                rotations=rotations,
                by_default=method is None and not (crosstalk or rotations),
            )
        else:
            procedure = NestedSurveyProcedure(
                region,
                delay=None if delay is None else check_delays([delay])[0],
                repetitions=BELL_REPETITIONS if repetitions is None else _even(repetitions),
                elements=one_of("elements", elements or "populations", ("populations", "all")),
                spacing=gap,
                echo=True if echo is None and delay is not None else echo,
                method=chosen,
            )
        super().__init__(procedure, backend)
        if seconds is not None:
            self.set_run_options(qpu_seconds=seconds)


def _checked_method(
    method: str | None, given: list[str], *, crosstalk: bool, rotations: bool
) -> str:
    """``given`` names the arguments that only DCQD and tomography have."""
    default = "dcqd" if given else "twirled"
    chosen = one_of("method", method or default, ("twirled", "dcqd", "tomography"))
    if chosen == "twirled" and given:
        raise ValueError(
            f"method='twirled' chooses its own sequences, and takes no {given[0]}. Leave that "
            "out, or use method='dcqd'."
        )
    if chosen != "twirled" and crosstalk:
        raise ValueError(
            f"crosstalk=True needs the twirled method. Leave {', '.join(given) or 'method'} out, "
            "or compare two surveys that differ in spacing."
        )
    if chosen != "twirled" and rotations:
        raise ValueError(
            f"rotations=True needs the twirled method. Leave {', '.join(given) or 'method'} out."
        )
    return chosen


def _even(repetitions: int) -> int:
    count = whole_number("repetitions", repetitions, least=2, most=MAX_REPETITIONS)
    if count % 2:
        raise ValueError(
            f"repetitions must be even, so that each gate undoes itself, not {repetitions}."
        )
    return count
