"""Where today differs from a release on purpose. Each entry corrects a wrong result.

What a user will notice of these is in docs/upgrading.md.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Changes:
    """The differences from one release. Each text is the reason for one.

    Attributes:
        defaults: The new default and the reason, by parameter.
        circuits: The saved experiments whose circuits differ. Their number does not.
        more_circuits: Those of them that have more circuits too.
        former_settings: What a config must now say to be planned as it was, with the reason, by
            experiment. ``"precision"`` stands for the plan for a precision.
        plan_keys: The keys that differ in the plans of an experiment.
        refused: By experiment, the gate of a config that is refused, and why.
        unsound_predictions: The experiments whose recorded error bar of a plan is no reference.
        postselected_plan: How far the predicted error bar of a post-selected process may differ,
            as a share, and why.
        qpu_seconds: Why a plan's time may be a little longer.
        chi_stderr: Why the error bars of a physical χ differ. χ itself and all figures do not.
        physical_fidelity: Why the error bar of a fidelity to a non-unitary target is smaller.
        fitter: The fitter of a saved analysis that names none, and why.
    """

    defaults: dict[str, tuple[str, str]] = field(default_factory=dict)
    circuits: dict[str, str] = field(default_factory=dict)
    more_circuits: dict[str, str] = field(default_factory=dict)
    former_settings: dict[str, dict[str, tuple[Any, str]]] = field(default_factory=dict)
    plan_keys: dict[str, dict[str, str]] = field(default_factory=dict)
    refused: dict[str, tuple[str, str]] = field(default_factory=dict)
    unsound_predictions: dict[str, str] = field(default_factory=dict)
    postselected_plan: tuple[float, str] | None = None
    qpu_seconds: str | None = None
    chi_stderr: str | None = None
    physical_fidelity: str | None = None
    fitter: tuple[str, str] | None = None

    def settings_for(self, plan):
        """Return the former settings of an experiment, without their reasons."""
        return {key: value for key, (value, _) in self.former_settings.get(plan, {}).items()}


_ECHO = (
    "Unechoed, an ancilla's ZZ coupling and Stark shift pass for errors of the process. The "
    "default now echoes where the process is long enough."
)
_COUPLING = (
    "An echo leaves the system's frequency shifted by half the ZZ coupling. Two circuits that "
    "measure the coupling take the place of two others."
)
_TWIRL = (
    "Untwirled, amplified populations count a rotation once for each repetition. Twirled draws and "
    "their reference take the place of the repeats of one circuit."
)
_SURVEY = (
    "The default is the twirled method, which is right under rotations and far cheaper. Any of "
    "these arguments selects the Bell-pair method, with the old defaults for the others."
)
_FITTER = "The likelihood's maximum has a lower fidelity than the unbiased one that is reported."
_SHOT_ORDER = (
    "A device runs shot 0 of every circuit first, so a mirrored list hid drift and cancelled none. "
    "The circuits are listed in another order, and a seed draws other twirls."
)
_CHECKS = (
    "A diagnosis missed leakage that the readout hides, a swap in the laboratory's frame, and a "
    "memory of earlier gates. Further circuits look for them."
)
_SURVEY_CHECKS = (
    "A survey missed leakage that the readout hides, heating and a flux tail. Further circuits "
    "look for them, and the others have other depths."
)
_IN_STEP = "A qubit that is measured in Z waits for its partner's π/2 pulses, to stay in step."
_BALANCED = (
    "At equal shots, the paper's inputs left χ further from the truth than standard tomography. "
    "The one-call forms and configs now default to the balanced ones, with more circuits."
)
_PLAIN_BOOTSTRAP = "It is now the RMS error of the replicas, without factors that were fitted."

# By the name of the release's folder. A release without an entry is held in full.
CHANGES = {
    "release1": Changes(
        defaults={
            "DCQD(echo)": ("None", _ECHO),
            "reconstruct(fitter)": ("'matched_mle'", _FITTER),
            "DeviceSurvey(repetitions)": ("None", _SURVEY),
            "DeviceSurvey(elements)": ("None", _SURVEY),
            "DeviceSurvey(method)": ("None", _SURVEY),
        },
        circuits={"dcqd": _COUPLING, "survey": _TWIRL},
        former_settings={
            "survey": {"method": ("dcqd", _SURVEY)},
            "precision": {"echo": (False, _ECHO), "inputs": ("optimal", _BALANCED)},
        },
        plan_keys={
            "survey": dict.fromkeys(
                ("num_calibration_circuits", "predicted_stderr"), f"{_TWIRL} {_COUPLING}"
            )
        },
        refused={"local_noise": ("cz", "A CZ is not weak noise, and the fit diverged.")},
        unsound_predictions={
            "local_noise": "On an identity all couplings are zero, and round-off chose the "
            '"largest", whose bar is the one predicted. The stored run pins this protocol\'s '
            "error bars."
        },
        postselected_plan=(0.1, "It came from a rough sample of 1000 shots, and is now exact."),
        qpu_seconds="Each job is now rounded up to whole seconds, and each shot has its reset.",
        chi_stderr="The bootstrap missed what positivity shrinks or hides, so that some entries "
        "were covered too seldom, and from three qubits it was raised to a share of the linear "
        "bars, far too wide for most.",
        physical_fidelity=_PLAIN_BOOTSTRAP,
        fitter=("matched_mle", _FITTER),
    ),
    "release2": Changes(
        defaults={
            "reconstruct(fitter)": ("'matched_mle'", _FITTER),
            "characterize(fitter)": ("'matched_mle'", _FITTER),
            "calibrate(fitter)": ("'matched_mle'", _FITTER),
            "characterize(inputs)": ("'balanced'", _BALANCED),
            "calibrate(inputs)": ("'balanced'", _BALANCED),
        },
        former_settings={"precision": {"inputs": ("optimal", _BALANCED)}},
        circuits={
            "diagnosis": _SHOT_ORDER,
            "survey": _SHOT_ORDER,
            "survey_twirled": f"{_SHOT_ORDER} {_IN_STEP}",
        },
        more_circuits={"diagnosis": _CHECKS, "survey_twirled": _SURVEY_CHECKS},
        plan_keys={
            "relaxation": dict.fromkeys(
                ("num_jobs", "qpu_seconds"), "Odd shots took a second job only in a mirrored run."
            ),
            "survey": dict.fromkeys(
                (
                    "num_circuits",
                    "num_calibration_circuits",
                    "shots",
                    "total_shots",
                    "predicted_stderr",
                ),
                _SURVEY_CHECKS,
            ),
            "sweep": {"qpu_seconds": "Round-off in a mirrored job's length made 3 s into 4 s."},
            "diagnosis": dict.fromkeys(
                (
                    "num_circuits",
                    "num_calibration_circuits",
                    "num_jobs",
                    "shots",
                    "total_shots",
                    "qpu_seconds",
                    "predicted_stderr",
                    "warnings",
                ),
                _CHECKS,
            ),
        },
        chi_stderr=_PLAIN_BOOTSTRAP,
        physical_fidelity=_PLAIN_BOOTSTRAP,
        fitter=("matched_mle", _FITTER),
    ),
}
