import pytest
from sklearn.utils.estimator_checks import check_estimator

from otpipe import DistanceTransformer, NeighboursTransformer

# docs/inputs.md lists these too.
EXCEPTIONS = {"check_estimators_dtypes": "One of its samples is all zero, which is no measure."}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("transformer", [DistanceTransformer(), NeighboursTransformer()], ids=str)
def test_scikit_learns_own_checks(transformer):
    results = check_estimator(transformer, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert failed.keys() == EXCEPTIONS.keys(), failed
    assert all("is all zero" in str(error) for error in failed.values())
