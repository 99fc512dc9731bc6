"""Old module names and old pickles. Nothing else in the library knows of them.

A class whose stored fields have changed passes its state through a function here. `btma --help`
loads this file, so it imports NumPy and the rest of btma only within functions.
"""

import collections
import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any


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
    """A pickled regressor's state, with the parameters that version 1 lacked."""
    return {"by": "term", "resampling": "pairs", "family": "gaussian", "hierarchy": False} | state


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
    if "_values" in old:
        shared |= {"fitted": old["_values"], "residuals": old["_y"] - old["_values"]}
    if "_result" in old:
        shared |= {"weights": old["_result"].weights, "y": old["_y"]}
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
    if "_values" not in old:
        shared["fitted"], shared["residuals"] = linear.fitted_and_residuals(chosen.models, fit)
    own = {
        "weights": weights[0],
        "average": Average(weights, fit, m),
        "n_singular": singular.item(),
    }
    return linear.LinearEstimate(**shared, **own)
