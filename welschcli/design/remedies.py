"""The words of a remedy that changes a model, which the user gave by options or by a formula."""

from typing import NamedTuple

from welschcli.settings import Modelling


class ModelWords(NamedTuple):
    target: str  # as in "Choose another ..."
    columns: str  # what chooses the covariates
    products: str  # what asks for those
    leave_out: str  # as in "Leave it out ..."
    keep_intercept: str


OF_OPTIONS = ModelWords(
    target="--target",
    columns="-x",
    products="--interact",
    leave_out="with --exclude",
    keep_intercept="Leave out --no-intercept",
)
OF_FORMULA = ModelWords(
    target="target",
    columns="the formula",
    products="the formula",
    leave_out="of the formula",
    keep_intercept="Keep the intercept",
)


def words_for(modelling: Modelling) -> ModelWords:
    return OF_OPTIONS if modelling.terms is None else OF_FORMULA
