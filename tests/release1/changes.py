"""Where today differs from release 1 on purpose. Each entry corrects a wrong result."""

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

# The new default and the reason, by parameter.
DEFAULTS = {
    "DCQD(echo)": ("None", _ECHO),
    "DeviceSurvey(repetitions)": ("None", _SURVEY),
    "DeviceSurvey(elements)": ("None", _SURVEY),
    "DeviceSurvey(method)": ("None", _SURVEY),
}
# The saved experiments whose circuits differ. Their number does not.
CIRCUITS = {"dcqd": _COUPLING, "survey": _TWIRL}
# The keys that differ in the plan of a survey. Its circuits and shots do not.
SURVEY_PLAN = dict.fromkeys(
    ("num_calibration_circuits", "predicted_stderr"), f"{_TWIRL} {_COUPLING}"
)
# What a config must now say to be planned as it was, with the reason.
FORMER_SETTINGS = {"echo": (False, _ECHO)}
# Why a plan's time may be a little longer.
QPU_SECONDS = "Each job is now rounded up to whole seconds, and each shot has its reset."
# How far the predicted error bar of a post-selected process may differ, as a share, and why.
POSTSELECTED_PLAN = (0.1, "It came from a rough sample of 1000 shots, and is now exact.")
# Why the stored error bars of a physical χ differ. χ itself and all figures do not.
CHI_STDERR = (
    "The bootstrap missed what positivity shrinks or hides, so that some entries were covered too "
    "seldom, and from three qubits it was raised to a share of the linear bars, far too wide for "
    "most."
)
