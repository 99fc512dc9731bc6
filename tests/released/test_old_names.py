"""Every module of a release can still be imported, and a plain fit gives what the releases gave."""

import importlib

import pytest
from released import programs, programs_2, test_promises, test_version_2

import btma
from btma import _compat, fast

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
MODULES = """
interface interface.aliases interface.arrays interface.changes interface.clustered
interface.collinear interface.columns interface.combinations interface.comparing interface.contest
interface.dates interface.effects interface.encoder interface.families interface.fitting
interface.formula interface.frames interface.language interface.language.computed
interface.language.design interface.language.expression interface.language.functions
interface.language.lags interface.language.operators interface.language.pitfalls
interface.language.rewriting interface.language.syntax interface.language.version_1
interface.one_way interface.options interface.out_of_bag interface.plots interface.presenting
interface.presenting.collapsed interface.presenting.comparison interface.presenting.latex
interface.presenting.plots interface.presenting.report interface.presenting.summary
interface.presenting.tables interface.report interface.result interface.roles interface.sample
interface.steps interface.stored interface.summary interface.tables interface.variance_checks stats
stats.averaging stats.baselines stats.candidates stats.cholesky stats.clusters stats.collapse
stats.compiling stats.draws stats.exact stats.glm stats.glm.average stats.glm.baselines
stats.glm.count_tables stats.glm.exact stats.glm.families stats.glm.inference stats.glm.newton
stats.glm.problem stats.glm.ridge stats.hierarchy stats.identification stats.intervals stats.kernels
stats.lanes stats.lasso stats.least_squares stats.limit stats.methods stats.moments stats.oob
stats.oob.average stats.oob.kernel stats.oob.problem stats.oob.ridge stats.oob.walks stats.pivoting
stats.refits stats.resampling stats.simplex stats.stream stats.ties stats.types stats.wide
"""


@pytest.mark.parametrize("name", MODULES.split())
def test_an_old_module_leads_to_modules_that_exist(name):
    assert importlib.import_module(f"btma.{name}").__name__ == f"btma.{name}"
    for home in _compat.HOMES[name].split():
        assert importlib.import_module(f"btma.{home}").__file__


def test_an_old_name_is_todays_object():
    from btma.interface.families import FamilyFit
    from btma.interface.fitting import fit
    from btma.stats import least_squares
    from btma.stats.limit import simulate_limit

    assert (fit, FamilyFit, simulate_limit) == (btma.fit, btma.Fit, btma.simulate_limit)
    assert least_squares.Models.__module__ == "btma.core.candidates"
    with pytest.raises(ImportError, match="nothing_like_it"):
        from btma.stats.limit import nothing_like_it  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("btma.stats.nothing_like_it")


def test_the_plain_functions_give_what_version_1_gave():
    with fast.mode("never"):
        for name, fit in programs.fits().items():
            test_promises.assert_as_released(name, programs.results(fit))


@pytest.mark.parametrize("name", test_version_2.EXPECTED["fits"])
@pytest.mark.slow
def test_the_plain_functions_give_what_version_2_gave(name):
    corrected = test_version_2.CORRECTED.get(name, [])
    with fast.mode("never"):
        test_version_2.assert_fit_as_released(name, programs_2.fit(name), corrected)
