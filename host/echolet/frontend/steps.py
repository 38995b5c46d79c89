"""Every kind of front-end step, and a front end built from a list of them."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from echolet_codegen.errors import InputError, ModelError

from ..corpus.batches import Batches
from .amplitude import Envelope, Gain, Logarithm, Rectify
from .builder import FrontEnd, Input
from .channels import Copy, Projection, Select
from .filterbank import Filterbank
from .filters import Bandpass, Derivative, Notch, Pass
from .geometry import Centre, Distance, Magnitude
from .period import Period
from .rate_changes import Cycles, Decimate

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
    | Cycles
    | Period
    | Filterbank,
    Field(discriminator="kind"),
]


def build_front_end(batches: Batches, settings: Input, steps: Sequence[AnyStep], seed: int) -> FrontEnd:
    first = next((step.offset() for step in steps if step.offset() != "keeps"), None)
    front = FrontEnd(batches, settings, centred=first != "needs", seed=seed)
    for index, step in enumerate(steps):
        try:
            step.add_to(front)
        except (InputError, ModelError) as error:
            raise InputError(f"frontend.{index} ({step.kind}): {error}") from None
    return front
