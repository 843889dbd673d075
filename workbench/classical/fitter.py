"""The parameters of a classical law that fit a database best, by variable projection.

A law's stress is linear in its moduli (forms.py). For each shape they come from non-negative least squares, and a
search over the shape minimises what is left.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import least_squares, nnls

from workbench.arrays import Floats
from workbench.classical.forms import Shape, Term, forms
from workbench.classical.laws import MODULI, OGDEN_LAWS, BuiltIn
from workbench.materials.database import Database
from workbench.materials.memory import Memory
from workbench.materials.misfit import StressMisfit, relaxed_misfit
from workbench.materials.reference import LAWS
from workbench.pann.model import Model

_MOST_STATES = 1000
_SIGNED = "C20"  # the only modulus that may be negative: in Yeoh's law it gives rubber its early softening
# D1 = 2 / K must stay finite, for D1 = 0 would mean incompressible. So K is at least this share of the largest modulus,
# and at least so many MPa in a law that has none.
_LEAST_BULK_SHARE, _LEAST_BULK = 1e-6, 1e-30
# Shapes that keep a term finite while its modulus is zero.
_IDLE_EXPONENT, _IDLE_K2, _IDLE_LOCKING = 2.0, 1e-6, 1e9
_NNLS_STEPS = 200
_SEARCH = {"ftol": 1e-3, "diff_step": 1e-5, "max_nfev": 15}  # three digits of the error are all that is reported

type SignedTerm = tuple[Term, float]  # a term, and the sign of its modulus


class Fitter:
    """Fits laws with the symmetry of ``model``. Fibres keep the model's direction."""

    def __init__(self, database: Database, model: Model) -> None:
        self._model = model
        self._forms = forms(database.F, model.fibres)
        sample = database.subset(np.random.default_rng(0).permutation(len(database))[:_MOST_STATES])
        # The network tells how the thickness responds, so that the fits stay linear in their moduli.
        self._misfit = relaxed_misfit(replace(model, memory=Memory()), sample)

    def fit(self, name: str, volume: str = "quadratic") -> BuiltIn:
        """The law of this name in ``forms``, with this term of ``laws.VOLUMES``."""
        form = self._forms[name]
        blank = self._blank(form.law, volume)
        misfit = self._misfit
        if not len(blank.fibres):  # I1, I2 and J alone
            misfit = StressMisfit(misfit.values[:3], misfit.operator[..., :3], misfit.target)
        target = misfit.target.ravel()

        @cache
        def stress(term: Term) -> Floats:
            """The weighted stresses of this term alone with a modulus of 1, as ``target`` has those of the data."""
            alone = replace(blank, parameters=blank.parameters | {term.modulus: 1.0} | dict(term.shape))
            return misfit.residuals(alone.derivatives(misfit.values)[0]).ravel() + target

        def terms_of(shape: Sequence[float]) -> list[SignedTerm]:
            terms = form.terms(*map(float, shape))
            if "K" in blank.parameters:
                terms.append(Term("K"))
            return [(term, 1.0) for term in terms] + [(term, -1.0) for term in terms if term.modulus == _SIGNED]

        def left_over(shape: Sequence[float]) -> Floats:
            return _best_moduli(terms_of(shape), stress, target)[1]

        def best_of(shapes: Sequence[Shape]) -> Shape:
            return shapes[_best_start([terms_of(shape) for shape in shapes], stress, target)]

        def searched(start: Shape) -> Shape:
            return tuple(least_squares(left_over, start, bounds=(form.lowest, form.highest), **_SEARCH).x)

        shape = best_of(form.starts)
        if shape:
            shape = searched(shape)
            # A term that ended without a modulus gives the search no slope, though it may be of use in another shape.
            moved = best_of([shape, *form.neighbours(shape)])
            if np.linalg.norm(left_over(moved)) < (1 - _SEARCH["ftol"]) * np.linalg.norm(left_over(shape)):
                shape = searched(moved)
        parameters, _ = _best_moduli(terms_of(shape), stress, target)
        if "K" in parameters:
            largest_modulus = max(parameters.get(modulus, 0.0) for modulus in MODULI)
            parameters["K"] = max(parameters["K"], _LEAST_BULK_SHARE * largest_modulus, _LEAST_BULK)
        return replace(blank, parameters=blank.parameters | parameters)

    def _blank(self, law: str, volume: str) -> BuiltIn:
        """The law with all its moduli at zero."""
        model = self._model
        names = LAWS["ogden" if law in OGDEN_LAWS else law].parameters(model.incompressible)
        parameters = {name: _idle_value(name) for name in names}
        if law == "hyperfoam":  # its terms resist a change of volume themselves
            del parameters["K"]
        blank = BuiltIn(law, parameters, model.incompressible, volume=volume)
        if law == "holzapfel" and len(model.fibres):
            return replace(blank, fibre_angle=model.fibre_angle, fibre_families=len(model.fibres))
        return blank


def _idle_value(name: str) -> float:
    if name in MODULI:
        return 0.0
    if name.startswith("alpha"):
        return _IDLE_EXPONENT
    return _IDLE_K2 if name == "k2" else _IDLE_LOCKING


def _best_moduli(
    terms: Sequence[SignedTerm], stress: Callable[[Term], Floats], target: Floats
) -> tuple[dict[str, float], Floats]:
    """All parameters of these terms by name, and the residuals that they leave."""
    columns = np.stack([sign * stress(term) for term, sign in terms], axis=1)
    norms = _norms(columns)
    moduli = nnls(columns / norms, target, maxiter=_NNLS_STEPS)[0] / norms
    parameters = {name: float(value) for term, _ in terms for name, value in term.shape}
    for (term, sign), modulus in zip(terms, moduli, strict=True):
        parameters[term.modulus] = parameters.get(term.modulus, 0.0) + sign * float(modulus)
    return parameters, columns @ moduli - target


def _best_start(starts: Sequence[Sequence[SignedTerm]], stress: Callable[[Term], Floats], target: Floats) -> int:
    """Which choice of terms fits best. Many choices share few terms, so one QR makes each problem tiny."""
    if len(starts) == 1:
        return 0
    distinct = dict.fromkeys(signed for terms in starts for signed in terms)
    column_of = {signed: column for column, signed in enumerate(distinct)}
    R = np.linalg.qr(np.stack([*(sign * stress(term) for term, sign in distinct), target], axis=1), mode="r")
    R /= _norms(R)
    errors = [nnls(R[:, [column_of[signed] for signed in terms]], R[:, -1], maxiter=_NNLS_STEPS)[1] for terms in starts]
    return int(np.argmin(errors))


def _norms(columns: Floats) -> Floats:
    """To scale the columns by. One of zeros, as that of fibres which are never stretched, stays as it is."""
    norms = np.linalg.norm(columns, axis=0)
    return np.where(norms > 0, norms, 1.0)
