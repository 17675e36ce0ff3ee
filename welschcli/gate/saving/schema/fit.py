"""The record of one fit. A scan holds one of these for each column that it models."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from welschcli.design.encoding import Encoding
from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.saving.schema.aliases import SavedAlias, SavedConstant
from welschcli.gate.saving.schema.base import (
    Count,
    FileRecord,
    Finite,
    Matrix,
    NonNegative,
    Positive,
    PositiveCount,
    require,
)
from welschcli.gate.saving.schema.covariance import (
    ScaledRows,
    among_all,
    restored_covariance,
    saved_covariance,
)
from welschcli.gate.saving.schema.effects import SavedAbsorbed
from welschcli.gate.saving.schema.encoding import (
    SavedEncoding,
    ScaledCoefficient,
    coefficient_vector,
    terms_in_use,
)
from welschcli.model.model import Model
from welschcli.model.smearing import Smearing
from welschcli.model.units import estimates


class SavedCoefficient(ScaledCoefficient, kw_only=True):
    """A model goes by `scaled`, in which a large offset costs no digits. `estimate` repeats it in
    the columns' own units, and the two must agree."""

    term: str  # as the table of coefficients shows it
    estimate: Finite


class SavedTraining(FileRecord):
    """The size of the fit, and the share of its rows that it flagged."""

    rows: PositiveCount
    terms: Count
    outlier_share: NonNegative


class SavedSmearing(FileRecord):
    """The noise, as a few values of z with their shares of the rows."""

    z: list[Finite]
    shares: list[NonNegative]
    largest_residual: Positive | None = None  # scaled, as the coefficients' `scaled` are
    share_of_total: Finite | None = None

    @classmethod
    def of(cls, smearing: Smearing) -> Self:
        return cls(
            z=smearing.z.tolist(),
            shares=smearing.shares.tolist(),
            largest_residual=smearing.largest_residual,
            share_of_total=smearing.share_of_total,
        )

    def restored(self) -> Smearing:
        require(len(self.z) == len(self.shares) and abs(sum(self.shares) - 1) < 1e-6, "smearing")
        return Smearing(
            z=np.array(self.z),
            shares=np.array(self.shares),
            largest_residual=self.largest_residual,
            share_of_total=self.share_of_total,
        )


class SavedFit(FileRecord, tag_field="scorer", tag="fit"):
    """A `Model`, to be applied to new rows."""

    adapted: bool
    tau: NonNegative
    scale: NonNegative  # in the units of the transformed target; 0 for an exact fit
    cutoff: Positive
    resolution: NonNegative
    training: SavedTraining
    encoding: SavedEncoding
    coefficients: list[SavedCoefficient]
    covariance: Matrix | None  # of the estimates, in their order
    scaled_covariance: ScaledRows | None  # null, as is the other, for an exact fit
    clusters: Annotated[int, Meta(ge=2, le=10**18)] | None
    absorbed: SavedAbsorbed | None
    residual_df: PositiveCount | None
    smearing: SavedSmearing | None
    aliases: tuple[SavedAlias, ...] = ()
    constants: tuple[SavedConstant, ...] = ()

    @classmethod
    def of(cls, model: Model) -> Self:
        encoding = model.encoding
        active = model.active
        covariance = scaled_covariance = absorbed = None
        if model.covariance is not None:
            scaled = model.covariance[np.ix_(active, active)]
            covariance, scaled_covariance = saved_covariance(scaled, encoding, active)
        if model.effects is not None:
            absorbed = SavedAbsorbed.of(encoding.all_absorbed, model.effects, active)
        saved_keys = {term.key for term in terms_in_use(encoding, active)}
        return cls(
            adapted=model.adapted,
            tau=model.tau,
            scale=model.scale * encoding.residual_unit,
            cutoff=model.cutoff,
            resolution=model.resolution,
            training=SavedTraining(model.rows, len(active), model.outlier_share),
            encoding=SavedEncoding.of(encoding, active),
            coefficients=_saved_coefficients(model),
            covariance=covariance,
            scaled_covariance=scaled_covariance,
            clusters=model.clusters,
            absorbed=absorbed,
            residual_df=model.residual_df,
            smearing=None if model.smearing is None else SavedSmearing.of(model.smearing),
            aliases=tuple(SavedAlias.of(alias, saved_keys) for alias in model.aliases),
            constants=tuple(map(SavedConstant.of, model.constants)),
        )

    def restored(self) -> Model:
        encoding = self.encoding.restored()
        active, beta = self._coefficients(encoding)
        effects = None
        if self.absorbed is not None:
            groupings, effects = self.absorbed.restored(active, len(beta))
            names = [*encoding.notations(), *(grouping.name for grouping in groupings)]
            require(len(set(names)) == len(names), "columns")
            encoding = replace(encoding, absorbed=groupings[0], crossed=tuple(groupings[1:]))
        model = Model(
            encoding=encoding,
            active=active,
            beta=beta,
            covariance=self._covariance(encoding, active),
            scale=self.scale / encoding.residual_unit,
            resolution=self.resolution,
            tau=self.tau,
            cutoff=self.cutoff,
            rows=self.training.rows,
            outlier_share=self.training.outlier_share,
            adapted=self.adapted,
            effects=effects,
            clusters=self.clusters,
            residual_df=self.residual_df,
            smearing=None if self.smearing is None else self.smearing.restored(),
            aliases=tuple(alias.restored(encoding) for alias in self.aliases),
            constants=tuple(constant.restored() for constant in self.constants),
        )
        require(model.df > 0, "training")
        return model

    def _coefficients(self, encoding: Encoding) -> tuple[Ints, Floats]:
        active, beta = coefficient_vector(self.coefficients, encoding)
        require(len(active) == self.training.terms, "coefficients")
        require(len(active) or self.absorbed, "coefficients")
        shown = [each.estimate for each in self.coefficients]
        implied = estimates(encoding, beta)[active]
        agree = np.allclose(implied, shown, rtol=1e-6, atol=1e-9 * encoding.target.divisor)
        require(agree, "coefficients")
        return active, beta

    def _covariance(self, encoding: Encoding, active: Ints) -> Floats | None:
        if self.scaled_covariance is None:
            require(self.covariance is None, "scaled_covariance")
            if self.scale == 0:
                return None
            require(not len(active), "covariance")
            scaled: Floats = np.empty((0, 0))
        else:
            require(self.scale > 0 or not len(active), "scale")
            scaled = restored_covariance(self.covariance, self.scaled_covariance, encoding, active)
        return among_all(scaled, active, encoding.layout.width)


def _saved_coefficients(model: Model) -> list[SavedCoefficient]:
    regressors = model.encoding.regressors
    shown = estimates(model.encoding, model.beta)
    return [
        SavedCoefficient(
            term=regressors[index].name,
            column=regressors[index].term,
            level=regressors[index].part,
            estimate=float(shown[index]),
            scaled=float(model.beta[index]),
        )
        for index in model.active
    ]
