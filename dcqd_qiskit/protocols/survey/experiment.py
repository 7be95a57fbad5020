"""`DeviceSurvey`: the errors of a whole chip."""

from collections.abc import Sequence
from typing import Literal

from qiskit.providers import BackendV2

from dcqd_qiskit.checks import (
    MAX_REPETITIONS,
    Duration,
    check_delays,
    one_of,
    qubit_indices,
    whole_number,
)
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate
from dcqd_qiskit.protocols.survey.procedure import SurveyProcedure


class DeviceSurvey(Experiment[SurveyEstimate]):
    """Every working two-qubit gate of a device, or every qubit's idling, in parallel layers.

    Each gate gets its own calibrated `DCQD`, or `StandardTomography` if it has no ancillas. The
    estimate is a `SurveyEstimate`.

    Args:
        backend: A device or a snapshot, or its name.
        physical_qubits: The region to survey; its ancillas may lie outside. The default is all.
        delay: A time, in seconds or as ``"20us"``, to survey the idling of each qubit in place
            of the gates.
        repetitions: An even number of repetitions of each gate; fewer are used for a poor one.
        elements: ``"populations"``, which are twirled, or ``"all"`` for each gate's whole χ.
        spacing: How many unused qubits lie between groups that run together, against crosstalk.
        echo: Whether to echo the ancillas. By default that is done wherever there is time for it.
        method: ``"tomography"`` uses `StandardTomography` everywhere, as a cross-check.

    >>> DeviceSurvey("fake_manila", [1, 2]).physical_qubits
    (0, 1, 2, 3)
    """

    def __init__(
        self,
        backend: BackendV2 | str,
        physical_qubits: Sequence[int] | None = None,
        *,
        delay: Duration | None = None,
        repetitions: int = 16,
        elements: Literal["populations", "all"] = "populations",
        spacing: int = 0,
        echo: bool | None = None,
        method: Literal["dcqd", "tomography"] = "dcqd",
    ) -> None:
        count = whole_number("repetitions", repetitions, least=2, most=MAX_REPETITIONS)
        if count % 2:
            raise ValueError(
                f"repetitions must be even, so that each gate undoes itself, not {repetitions}."
            )
        region = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        procedure = SurveyProcedure(
            region,
            delay=None if delay is None else check_delays([delay])[0],
            repetitions=count,
            elements=one_of("elements", elements, ("populations", "all")),
            spacing=whole_number("spacing", spacing, least=0),
            echo=True if echo is None and delay is not None else echo,
            method=one_of("method", method, ("dcqd", "tomography")),
        )
        super().__init__(procedure, backend)
