"""What the transformers share: the fitted collection, and the options of a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from otpipe.errors import InputError
from otpipe.measures.checking import InvalidMeasures
from otpipe.measures.containers import is_instance, is_sparse
from otpipe.measures.formats.in_memory import rereadable
from otpipe.measures.sources import Following

_CHANGING_THE_COUNT = ("limit", "skip_invalid")
_OF_POINTS = ("points", "samples")
_ALLOWING_NAN = ("missing_as_zero", "nodata")
_ALLOWING_ANY_WIDTH = ("resize", "as_clouds")


class MeasureTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A subclass's parameters are keywords of its job, but for `options`, a dict of more."""

    cost: Any
    options: dict[str, Any] | None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Keep the collection `X`. `y` is ignored.

        An array is checked now, and anything else when it is first compared.
        """
        self.measures_ = self._collection(X)
        shape = getattr(self.measures_, "shape", None)
        self.n_samples_fit_ = sample_count(self.measures_)
        self.__dict__.pop("n_features_in_", None)
        if shape and len(shape) == 2:
            self.n_features_in_ = shape[1]
        return self

    @property
    def _n_features_out(self) -> int:
        return self.n_samples_fit_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.three_d_array = True
        given = self._given_options()
        tags.input_tags.positive_only = (
            given.get("layout") not in _OF_POINTS and given.get("nodata") is None
        )
        tags.input_tags.allow_nan = (
            any(map(given.get, _ALLOWING_NAN)) or given.get("layout") == "samples"
        )
        return tags

    def _given_options(self) -> dict[str, Any]:
        given = self.get_params(deep=False)
        more = given.pop("options")
        return {name: v for name, v in given.items() if v is not None} | (
            more if isinstance(more, dict) else {}
        )

    def _collection(self, X: Any) -> Any:
        """A plain array is held to scikit-learn's rules as well, with its messages."""
        X = as_collection(X)
        if not (is_sparse(X) or (type(X) is np.ndarray and X.dtype.names is None and X.ndim < 3)):
            return X
        tags = self.__sklearn_tags__().input_tags
        try:
            return check_array(
                X,
                accept_sparse=True,
                ensure_all_finite="allow-nan" if tags.allow_nan else True,
                ensure_non_negative=tags.positive_only and not tags.allow_nan,
                estimator=self,
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def _queries(self, X: Any) -> tuple[Following, int]:
        """New samples, to be read in the order of the fitted bins, and how many they are."""
        X, given = self._collection(X), self._given_options()
        is_matrix = not (isinstance(self.cost, str) or callable(self.cost))
        may_differ = (
            is_matrix
            or given.get("layout") in _OF_POINTS
            or any(map(given.get, _ALLOWING_ANY_WIDTH))
        )
        width = X.shape[1] if (is_sparse(X) or isinstance(X, np.ndarray)) and X.ndim == 2 else None
        fitted = (
            None if hasattr(self.measures_, "columns") else getattr(self, "n_features_in_", None)
        )
        if None not in (width, fitted) and width != fitted and not may_differ:
            raise InputError(
                f"X has {width} features, but {type(self).__name__} is expecting {fitted} "
                "features as input."
            )
        return Following(X, self.measures_), sample_count(X)

    def _check_counts(self, samples: int, rows: int, columns: int) -> None:
        if (rows, columns) != (samples, self.n_samples_fit_):
            raise InputError(
                f"{samples:,} and {self.n_samples_fit_:,} samples were read as {rows:,} and "
                f"{columns:,} measures. Give one measure a sample: a list of clouds, or with "
                'layout="grids", a row of bins each.'
            )

    def _checked_options(self) -> dict[str, Any]:
        check_is_fitted(self)
        if not isinstance(self.options, dict | None):
            raise InputError(f"options must be a dict of keywords, not {self.options!r}.")
        options = self._given_options()
        for name in filter(options.get, _CHANGING_THE_COUNT):
            raise InputError(f"A transformer gives a row for every measure. Leave out {name}.")
        return {"progress": False, **options}

    @contextmanager
    def _job_options(self) -> Iterator[dict[str, Any]]:
        """For a job with a temporary store, whose invalid measures are then put in our terms."""
        try:
            yield self._checked_options() | {"out": None}
        except InvalidMeasures as error:
            raise InputError(
                f"{error.faults}\nFix them, or take them out of X and y. An option goes in "
                'the parameter options, as in options={"missing_as_zero": True}.'
            ) from None


def sample_count(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def as_collection(X: Any) -> Any:
    """A measure for each of scikit-learn's samples. Those need no names, and may repeat."""
    if isinstance(X, str | PathLike):
        raise InputError(f"Give a list of files or of measures, one for each sample, not {X!r}.")
    if is_instance(X, "pandas", "DataFrame"):
        return X.reset_index(drop=True)
    X = rereadable(X)
    kind = getattr(getattr(X, "dtype", None), "kind", None)
    return list(X) if kind in ("O", "U", "T") and np.ndim(X) == 1 else X
