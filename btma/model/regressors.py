"""The matrix X of the rows that a fit used. To save memory, a linear fit keeps only its QR."""

import numpy as np

from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions.identification import NullSpace
from btma.model.estimate import Estimate


def regressors(estimate: Estimate, null_space: NullSpace | None) -> Floats:
    """X, but for rounding. A column that could enter no candidate may be given as zeros."""
    if estimate.X is not None:
        return estimate.X
    if (design := estimate.design) is None:
        return _from_variables(estimate)
    X = np.zeros((design.n, len(estimate.coefficients)))
    X[:, estimate.full_columns] = design.basis.T @ design.triangle
    if design.roots is not None:
        X /= design.roots[:, None]
    if null_space:
        X[:, null_space.columns] = X @ null_space.vectors
    return X


def _from_variables(estimate: Estimate) -> Floats:
    from btma.formula.encoder import FormulaEncoder  # formulaic is slow to import

    encoder, variables = estimate.spec.encoder, estimate.spec.variables
    if not isinstance(encoder, FormulaEncoder) or variables is None:
        raise DataError(
            "This fit has too many columns for a full model, and did not keep its rows. Fit it "
            "again with btma.fit and a formula."
        )
    return encoder.design.evaluate(variables)
