"""Open what earlier releases pickled. Nothing else in the library knows their layouts.

A class that has moved is listed in MOVED. One whose fields have changed passes its state through a
function here. `btma --help` loads this file, so it imports NumPy and the rest of btma only within
functions.
"""

import ast
import collections
import contextlib
import importlib.abc
import pkgutil
import sys
import warnings
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from btma.errors import BtmaError, DataError

# Each class that a pickle may name, and where it now is. "btma." is left out.
MOVED = {
    "formula.calendar.Spacing": "_compat.StoredSpacing",
    "interface.aliases.Aliases": "formula.aliases.Aliases",
    "interface.arrays.ArrayEncoder": "formula.from_arrays.ArrayEncoder",
    "interface.encoder.FormulaEncoder": "formula.encoder.FormulaEncoder",
    "interface.families.FamilyFit": "model.result.Fit",
    "interface.language.computed.Computed": "formula.language.computed.Computed",
    "interface.language.design.Design": "formula.language.design.Design",
    "interface.language.expression.Expression": "formula.language.expression.Expression",
    "interface.language.lags.Lags": "formula.language.lags.Lags",
    "interface.language.version_1.StoredDesign": "_compat.StoredDesign",
    "interface.out_of_bag.OutOfBagFit": "model.result.Fit",
    "interface.presenting.comparison.Comparison": "model.comparison.Comparison",
    "interface.presenting.summary.Summary": "report.summary.Summary",
    "interface.result.Fit": "model.result.Fit",
    "interface.roles.Column": "formula.roles.Column",
    "interface.roles.Roles": "formula.roles.Roles",
    "interface.summary.Summary": "report.summary.Summary",
    "stats.averaging.Average": "_compat.StoredAverage",
    "stats.candidates.CandidateSet": "extensions.terms.CandidateSet",
    "stats.clusters.Clusters": "extensions.clusters.Clusters",
    "stats.glm.average.Average": "extensions.glm.average.GlmAverage",
    "stats.glm.inference.FullModel": "extensions.glm.inference.FullModel",
    "stats.least_squares.Design": "core.least_squares.Design",
    "stats.least_squares.Models": "core.candidates.Models",
    "stats.limit.LimitDraws": "core.algorithm_2.LimitDraws",
    "stats.oob.average.OutOfBag": "extensions.oob.average.OutOfBag",
}

StoredAverage = collections.namedtuple("StoredAverage", "weights fit m singular")
StoredSpacing = collections.namedtuple("StoredSpacing", "source days")


class _FormerModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Pickle imports a class's module by name. This supplies one that holds just those classes."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        holds_moved = any(f"btma.{old}".startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=True) if holds_moved and "." in name else None

    def exec_module(self, module: ModuleType) -> None:
        for old, new in MOVED.items():
            home, _, name = f"btma.{old}".rpartition(".")
            if home == module.__name__:
                setattr(module, name, pkgutil.resolve_name(f"btma.{new}"))


sys.meta_path.append(_FormerModules())


def regressor_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled regressor's state, with what versions 1 and 2 did where they had no parameter."""
    return {"resampling": "pairs", "hierarchy": False} | state


def fit_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled fit's state, as `Fit` now keeps it. Versions 1 and 2 held no estimate."""
    if "_estimate" in state:
        return state
    from btma.model.clustered import ThinColumns
    from btma.model.collinear import Collinearity

    old: dict[str, Any] = {"family": "gaussian", "oob_error": None, "_collapsed": False} | state
    estimate = _estimate(old)
    public = ("method", "family", "nobs", "n_missing", "m", "n_rejected", "oob_error")
    unknown = old.get("_null_space"), old.get("_unidentified", ()), old.get("_terms_of_columns", ())
    theirs = {name: value for name, value in state.items() if not name.startswith("_")}
    return {
        **theirs,
        **{name: old[name] for name in public},
        "_estimate": estimate,
        "_spec": estimate.spec,
        "_collinearity": Collinearity(*unknown),
        "_thin": old.get("_thin", ThinColumns()),
    }


def _specification(old: dict[str, Any]) -> Any:
    from btma.extensions.dependence import INDEPENDENT
    from btma.formula.roles import Roles
    from btma.model.estimate import Specification

    roles = vars(old.get("_roles", Roles()))
    dependence = roles.get("clusters") or INDEPENDENT
    return Specification(
        encoder=old["_encoder"],
        response=old["_response"],
        index=old.get("_index"),
        roles=Roles(
            roles["weights"], roles["offset"], dependence, roles["sources"], roles["n_weightless"]
        ),
        variables=old.get("_variables"),
        step_names=old.get("_step_names", list(old["_encoder"].term_names)),
        method_name=old["method"],
        family_name=old["family"],
        resampling=old.get("_resampling", "pairs"),
        n_resamples=old["_n_resamples"],
        by_gcv=old.get("_by_gcv", False),
    )


def _estimate(old: dict[str, Any]) -> Any:
    from btma.core.candidates import Average
    from btma.model import glm, linear, out_of_bag

    shared = {name: old[name] for name in ("m", "n_rejected", "oob_error")}
    shared |= {"spec": _specification(old), "design": old.get("_design")}
    shared |= {"coefficients": old["_coefficients"], "collapsed": old["_collapsed"]}
    shared |= {"y": old.get("_y"), "values": old.get("_values")}
    shared["weights"] = old["_result"].weights if "_result" in old else old["_average"].weights[0]
    if "_set" not in old:
        names = ("result", "steps", "by", "order", "kept", "optional", "dropped")
        own = {name: old[f"_{name}"] for name in (*names, "standard_deviations")}
        own |= {"full_columns": old["_columns"], "is_centred": old["_centred"]}
        return out_of_bag.OutOfBagEstimate(**shared, **own)
    chosen = old["_set"]
    shared |= {"chosen": chosen, "full_columns": chosen.columns, "dropped": chosen.dropped}
    if "_full" in old:
        own = {name: old[f"_{name}"] for name in ("X", "full", "deviance", "null_deviance")}
        return glm.GlmEstimate(**shared, **own, ridge=old["_strength"])
    weights, fit, m, singular = old["_average"]
    return linear.LinearEstimate(
        **shared, average=Average(weights, fit, m), n_singular=singular.item()
    )


def check_new_dates(spec: Any, new: Any) -> None:
    """A fit of version 3 takes its lags by position, so dated new rows must be consecutive."""
    if not getattr(spec, "spacing", None):
        return
    from btma.formula.frames import as_frame
    from btma.formula.timeline import Timeline

    frame = as_frame(new)
    days = Timeline.of(frame, None, None).with_dates_of(frame).days
    steps, usual = days[1:] - days[:-1], spec.spacing.days
    if ((steps <= 0) | (steps > (1.5 * usual if usual >= 7 else 14))).any():
        raise DataError(
            "An earlier btma stored this fit, which takes its lags from the row above, and these "
            "dates are out of order or skip a period. Fit it again, and it will follow the dates."
        )


def encoder_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled formula encoder's state. In version 1 it held formulaic's own description."""
    from btma.formula.language.lags import Lags

    if "probe" not in state:
        return state
    aliases, probe = state["aliases"], state.pop("probe")
    design = StoredDesign(state.pop("spec"), aliases, probe, state.pop("probe_design"))
    return state | {"design": design, "lags": Lags(aliases), "kinds": probe.dtypes.to_dict()}


@dataclass(frozen=True)
class StoredDesign:
    """Encodes new rows for a fit of version 1, in place of `formula.language.design.Design`.

    Its coefficients belong to the meaning that its formula had then, when formulaic evaluated the
    code: ^ was an exclusive or, and + between conditions an or. It holds five training rows, the
    `probe`, and no statistic of the others.
    """

    spec: Any
    aliases: Any
    probe: Any
    probe_design: Any

    def evaluate(self, rows: Any) -> Any:
        import pandas as pd

        from btma.formula.language.expression import depends_on_other_rows

        as_text = dict.fromkeys(rows.select_dtypes("category"), object)
        rows = rows.astype(as_text).reset_index(drop=True)
        both = self._matrix(pd.concat([self.probe, rows], ignore_index=True))
        agrees = self._agrees(both[: len(self.probe)])
        for term, columns in self.spec.term_indices.items():
            looks_around = any(self._looks_around(factor.expr, rows) for factor in term.factors)
            if not agrees[:, columns].all() or (looks_around and not self._is_pinned(columns)):
                raise depends_on_other_rows(
                    self.aliases.show(str(term)),
                    "An earlier btma stored this fit without what it learnt from them. "
                    "Fit it again.",
                )
        return both[len(self.probe) :]

    def _matrix(self, rows: Any) -> Any:
        import numpy as np

        from btma.formula.language.design import materialise

        return np.asarray(materialise(self.spec, rows, {}, self.aliases), dtype=float)

    def _agrees(self, probe: Any) -> Any:
        return abs(probe - self.probe_design) <= 1e-9 * abs(self.probe_design).max(axis=0)

    def _looks_around(self, code: str, rows: Any) -> bool:
        """Whether the code gives a row a value that depends on the other rows."""
        from btma.formula.aliases import ALIAS
        from btma.formula.language.expression import Expression

        expression = Expression(ast.unparse(_Unlearnt().visit(ast.parse(code))), "", self.aliases)
        # Today's checks do not bind an old formula.
        with contextlib.suppress(BtmaError), warnings.catch_warnings(action="ignore"):
            expression.learn(self.probe)
        if any(ALIAS.search(expression.source(place)) for place in expression.statistics):
            return True
        if expression.training is None:
            return False
        kinds = rows.dtypes[expression.inputs].to_dict()
        try:
            expression.training = expression.training.astype(kinds)
            expression.evaluate(rows)
        except BtmaError:
            return True
        return False

    def _is_pinned(self, columns: list[int]) -> bool:
        """Whether a wrong statistic would show in the five rows, as it would in x - x.min()."""
        import numpy as np

        singles = (self.probe.iloc[[i]].reset_index(drop=True) for i in range(len(self.probe)))
        unmoved = self._agrees(np.vstack([self._matrix(row) for row in singles]))[:, columns]
        values = self.probe_design[:, columns]
        return bool((unmoved.sum(axis=0) <= 1).any()) and len(np.unique(values)) > 2


class _Unlearnt(ast.NodeTransformer):
    """Leave out the transforms that did store what they learnt, such as bs and C."""

    def visit_Call(self, node: ast.Call) -> Any:
        from formulaic.transforms import TRANSFORMS

        from btma.formula.language.functions import is_stateful

        name = getattr(node.func, "id", "")
        if node.args and (name == "C" or is_stateful(TRANSFORMS.get(name))):
            return self.visit(node.args[0])
        return self.generic_visit(node)
