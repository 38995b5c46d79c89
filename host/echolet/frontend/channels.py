"""Front-end steps that are linear maps of the channels: selections, copies and projections."""

import warnings
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from echolet_codegen.errors import InputError

from ..keys import Names
from .builder import FrontEnd, Signal
from .step import ChannelStep, Offset, Step

_COMPONENT_COUNTS = 2048


class Select(Step, frozen=True):
    kind: Literal["select"]
    channels: Names

    def offset(self) -> Offset:
        return "keeps"

    def add_to(self, front: FrontEnd) -> None:
        order = front.choose(self.channels)
        front.add_linear(np.eye(front.width)[order], [front.signals[index] for index in order])


class Copy(ChannelStep, frozen=True):
    kind: Literal["copy"]
    prefix: Annotated[str, Field(min_length=1, max_length=40)] = "copy_"

    def offset(self) -> Offset:
        return "keeps"

    def add_to(self, front: FrontEnd) -> None:
        chosen = self.chosen(front)
        copies = [Signal(self.prefix + front.signals[i].name, front.signals[i].count_size) for i in chosen]
        if taken := {copy.name for copy in copies} & {signal.name for signal in front.signals}:
            raise InputError(f"there is already a channel '{min(taken)}'; choose another prefix")
        front.add_linear(np.eye(front.width)[[*range(front.width), *chosen]], front.signals + copies)


class Projection(ChannelStep, frozen=True):
    kind: Literal["pca", "ica"]
    components: Annotated[int, Field(ge=1)]

    def offset(self) -> Offset:
        return "keeps"

    def add_to(self, front: FrontEnd) -> None:
        """Replace the chosen channels with components of unit variance."""
        from sklearn.decomposition import PCA, FastICA
        from sklearn.exceptions import ConvergenceWarning

        chosen = self.chosen(front)
        sizes = np.array([front.signals[index].count_size for index in chosen])
        rows = front.sample()[:, chosen] * sizes
        spreads = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) / np.sqrt(len(rows))
        if self.components > (rank := int(np.sum(spreads > sizes.max()))):
            raise InputError(
                f"the channels vary in only {rank} directions, so there cannot be {self.components} components"
            )
        if self.kind == "pca":
            matrix = PCA(self.components, svd_solver="full").fit(rows).components_
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                fitted = FastICA(self.components, max_iter=500, random_state=front.seed).fit(rows)
            if fitted.n_iter_ >= 500:
                front.cautions.append(
                    "ICA did not converge; its components are uncorrelated, but may not be independent"
                )
            matrix = fitted.components_
        matrix = matrix / (rows @ matrix.T).std(axis=0)[:, None]
        kept = [index for index in range(front.width) if index not in chosen]
        projection = np.zeros((self.components, front.width))
        projection[:, chosen] = matrix
        components = [
            Signal(f"{self.kind}{number + 1}", 1 / _COMPONENT_COUNTS) for number in range(self.components)
        ]
        front.add_linear(
            np.vstack([np.eye(front.width)[kept], projection]),
            [front.signals[index] for index in kept] + components,
            np.r_[np.zeros(len(kept)), -matrix @ rows.mean(axis=0)],
        )
