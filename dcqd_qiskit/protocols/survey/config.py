"""The config keys of `DeviceSurvey`."""

from typing import Annotated, Literal

from pydantic import StrictBool

from dcqd_qiskit.framework.config import Config, Index, Positive, Repetitions, Seconds, Word


class SurveyConfig(Config):
    """The arguments of `DeviceSurvey`."""

    delay: Seconds | None = None
    repetitions: Repetitions | None = None
    elements: Annotated[Literal["populations", "all"], Word] | None = None
    spacing: Index | None = None
    echo: StrictBool | None = None
    method: Annotated[Literal["twirled", "dcqd", "tomography"], Word] | None = None
    crosstalk: StrictBool | None = None
    qpu_seconds: Positive | None = None
