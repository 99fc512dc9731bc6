"""Old module names and old pickles. Nothing else in the library knows of them.

A class whose stored fields have changed passes its state through a function here. `btma --help`
loads this file, so it imports NumPy and the rest of btma only within functions.
"""

import ast
import collections
import contextlib
import importlib
import importlib.abc
import importlib.machinery
import sys
import warnings
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from btma.errors import BtmaError


def _same_names(old: str, new: str, modules: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in modules.split()}


# Each old module or package, and the modules that now hold its names. "btma." is left out.
HOMES = {
    "interface": "",
    **_same_names("interface", "formula", "aliases changes columns dates encoder frames language"),
    **_same_names("interface", "formula", "one_way roles sample steps"),
    **_same_names("interface", "model", "clustered collinear combinations comparing contest"),
    **_same_names(
        "interface", "model", "effects fitting options out_of_bag result variance_checks"
    ),
    **_same_names("interface", "report", "plots summary tables"),
    **_same_names("interface.language", "formula.language", "computed design expression functions"),
    **_same_names(
        "interface.language", "formula.language", "lags operators pitfalls rewriting syntax"
    ),
    **_same_names("interface.presenting", "model", "collapsed comparison"),
    **_same_names("interface.presenting", "report", "latex plots summary tables"),
    "interface.arrays": "formula.from_arrays",
    "interface.families": "model.glm",
    "interface.formula": "formula.from_formula",
    "interface.language.version_1": "_compat",
    "interface.presenting": "",
    "interface.presenting.report": "cli.report",
    "interface.report": "cli.report",
    "interface.stored": "model.estimate",
    "stats": "",
    **_same_names("stats", "core", "draws refits simplex stream types"),
    **_same_names("stats", "fast", "cholesky compiling wide"),
    **_same_names("stats", "extensions", "baselines clusters collapse exact glm hierarchy"),
    **_same_names("stats", "extensions", "identification oob"),
    **_same_names("stats.glm", "extensions.glm", "average baselines count_tables exact inference"),
    **_same_names("stats.glm", "extensions.glm", "newton problem ridge"),
    **_same_names("stats.oob", "extensions.oob", "average problem ridge walks"),
    "stats.averaging": "replication.averaging core.resample_size",
    "stats.candidates": "extensions.terms extensions.forward",
    "stats.glm.families": "extensions.families",
    "stats.intervals": "replication.intervals extensions.intervals core.algorithm_2",
    "stats.kernels": "fast.draws",
    "stats.lanes": "fast.cholesky",
    "stats.lasso": "fast.lasso",
    "stats.least_squares": "core.least_squares core.candidates",
    "stats.limit": "model.limit core.algorithm_2",
    "stats.methods": "extensions.methods core.rivals core.algorithm_1",
    "stats.moments": "fast.refits",
    "stats.oob.kernel": "fast.walk",
    "stats.pivoting": "fast.lasso",
    "stats.resampling": "core.algorithm_1",
    "stats.ties": "core.simplex extensions.forward",
}
RENAMED = {
    "interface.families.FamilyFit": "model.result.Fit",
    "interface.out_of_bag.OutOfBagFit": "model.result.Fit",
    "stats.averaging.Average": "_compat.StoredAverage",
    "stats.glm.average.Average": "extensions.glm.average.GlmAverage",
    "stats.methods.METHODS": "extensions.methods.PAPER_METHODS",
}

StoredAverage = collections.namedtuple("StoredAverage", "weights fit m singular")


class _OldModule(ModuleType):
    """It holds nothing, and looks each name up where it now is."""

    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("btma.")
        if f"{old}.{name}" in HOMES:
            return importlib.import_module(f"btma.{old}.{name}")
        if new := RENAMED.get(f"{old}.{name}"):
            homes, _, name = new.rpartition(".")
        else:
            homes = "" if name.startswith("__") else HOMES[old]
        for home in homes.split():
            if hasattr(module := importlib.import_module(f"btma.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        is_old = name.startswith("btma.") and name.removeprefix("btma.") in HOMES
        return importlib.machinery.ModuleSpec(name, self, is_package=True) if is_old else None

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


sys.meta_path.insert(0, _Finder())


def regressor_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled regressor's state, with the parameters that versions 1 and 2 lacked."""
    lacked = {"by": "term", "resampling": "pairs", "family": "gaussian", "hierarchy": False}
    return lacked | {"serial": None} | state


def classifier_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled classifier's state, with the parameters that version 2 lacked."""
    return {"family": "binomial", "serial": None} | state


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
