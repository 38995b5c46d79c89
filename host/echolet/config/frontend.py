"""The steps of a front end: each is one `[[frontend]]` table."""

from typing import Annotated, Literal

from pydantic import Field

from .common import Names, Positive, Section

# The default floor of a logarithm or an automatic gain, as a share of the signal's RMS in training.
FLOOR_SHARE = 0.02

Order = Annotated[int, Field(ge=1, le=8)]


class Step(Section, frozen=True):
    channels: Names | None = None


class Pass(Step, frozen=True):
    kind: Literal["lowpass", "highpass"]
    cutoff: Positive
    order: Order = 2


class Bandpass(Step, frozen=True):
    kind: Literal["bandpass"]
    low: Positive
    high: Positive
    order: Order = 2


class Notch(Step, frozen=True):
    kind: Literal["notch"]
    frequency: Positive
    quality: Positive = 30.0


class Derivative(Step, frozen=True):
    kind: Literal["derivative"]


class Rectify(Step, frozen=True):
    kind: Literal["rectify"]


class Envelope(Step, frozen=True):
    kind: Literal["envelope"]
    cutoff: Positive
    order: Order = 2


class Logarithm(Step, frozen=True):
    kind: Literal["logarithm"]
    floor: Positive | None = None


class Decimate(Section, frozen=True):
    kind: Literal["decimate"]
    rate: Positive


class Gain(Step, frozen=True):
    kind: Literal["gain"]
    time_constant: Positive = 2.0
    floor: Positive | None = None
    floor_share: Positive = FLOOR_SHARE


class Magnitude(Section, frozen=True):
    kind: Literal["magnitude"]
    channels: Names
    name: str = "magnitude"
    keep: bool = False


class Distance(Section, frozen=True):
    kind: Literal["distance"]
    points: Annotated[list[Names], Field(min_length=2)]
    name: str = "distance"
    keep: bool = False


class Centre(Step, frozen=True):
    kind: Literal["centre"]
    point: Names
    length: Annotated[list[Names], Field(min_length=1)] | None = None


class Projection(Step, frozen=True):
    kind: Literal["pca", "ica"]
    components: Annotated[int, Field(ge=1)]


class Select(Section, frozen=True):
    kind: Literal["select"]
    channels: Names


class Copy(Step, frozen=True):
    kind: Literal["copy"]
    prefix: Annotated[str, Field(min_length=1, max_length=40)] = "copy_"


class Cycles(Section, frozen=True):
    kind: Literal["cycles"]
    trigger: str | None = None
    points: Annotated[int, Field(ge=2, le=256)] = 20
    min_duration: Positive = 0.1
    max_duration: Positive = 2.0
    hysteresis: Annotated[float, Field(ge=0, le=1)] = 0.5


AnyStep = Annotated[
    Pass
    | Bandpass
    | Notch
    | Derivative
    | Rectify
    | Envelope
    | Logarithm
    | Decimate
    | Gain
    | Magnitude
    | Distance
    | Centre
    | Projection
    | Select
    | Copy
    | Cycles,
    Field(discriminator="kind"),
]
