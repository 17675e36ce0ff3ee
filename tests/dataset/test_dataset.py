import pytest

import welschcli
from welschcli.commands import fit
from welschcli.dataset.dataset import Dataset
from welschcli.settings import Modelling, Running

from helpers import HOUSING

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_one_dataset_is_fitted_for_two_targets(save, small_pieces, engine):
    path = save(b"".join(HOUSING.read_bytes().splitlines(keepends=True)[:301]))
    targets = ["SalePrice", "LivingArea", "SalePrice"]
    expected = [welschcli.fit(path, target, engine=engine) for target in targets]
    with Dataset.open(path, running=Running(engine)) as dataset:
        path.unlink()
        results = [
            fit.run(dataset, fit.FitSettings(modelling=Modelling(target))) for target in targets
        ]
    for result, alone in zip(results, expected, strict=True):
        assert result.to_dict() == alone.to_dict()
        assert result.rows.equals(alone.rows)
