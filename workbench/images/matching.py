"""The displacement that carries the first photograph f onto a later one g, by Gauss and Newton's method.

It is the quadratic finite element field u that minimises

    sum over pixels of  w (g*(X + u(X)) - f*(X))^2  +  a int |grad(u - u0)|^2  +  b int h |jump of grad u|^2

The star takes out the local mean and contrast, after g is pulled back to the undeformed specimen. So light, exposure
and thinning paint drop out at any stretch. The weights w are Cauchy's, which shut out glare. The last two terms hold
nodes that no pattern does: near the guess u0, and in line with their neighbours.
At the solution, grad g = F^-T grad f, which serves as the Jacobian.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage, sparse

from workbench.arrays import Floats
from workbench.fem.elements import Elements
from workbench.images.photographs import sample
from workbench.images.smoothness import Smoothness, factorised
from workbench.materials.kinematics import cofactor, determinant

_NEARLY_WHITE = 0.98  # of the top of the range, which interpolation leaves by a little
_RIM = 1.5  # px along the outline, in which the background shines into the specimen
_LIGHT_WINDOW = 4.0  # speckles
_FAINTEST = 0.01  # of the mean variance: a plainer spot is not amplified to full contrast
_OUTLIER = 12.0  # times the typical squared residual, at which a weight is one half
_LEAST_AREA_RATIO = 0.05  # det F is not taken for less in the Jacobian
_SMALLEST_VARIANCE = 0.03  # of the typical residual, against the pattern. Else a slight miss would be shut out.


class Effort(NamedTuple):
    blur: float  # the standard deviation in samples. More of it widens the basin of convergence.
    stiffness: float  # a, against what the pattern of one square pixel gives
    smoothing: float  # b, likewise
    iterations: int
    tolerance: float  # the RMS step in px that ends them


class Quality(NamedTuple):
    """Of each cell."""

    correlation: Floats  # the zero-normalised cross-correlation of f and g
    noise: Floats  # px: the standard deviation that the residual gives a node's displacement
    outside: Floats  # the share of it that has left the picture
    saturated: Floats  # the share that is white in g


class Matcher:
    """Works on the samples, ``stride`` px apart, that lie in the specimen."""

    def __init__(
        self, first: Floats, elements: Elements, outline: shapely.Polygon, stride: int, speckle: float
    ) -> None:
        self._elements = elements
        self._stride = stride
        self._window = round(_LIGHT_WINDOW * speckle / stride) | 1
        low, high = np.reshape(outline.bounds, (2, 2))
        x, y = np.meshgrid(*(np.arange(np.floor(a) + 0.5, b, stride) for a, b in zip(low, high, strict=True)))
        inner = outline.buffer(-_RIM)
        shapely.prepare(inner)
        self._inside = shapely.contains_xy(inner, x, y)
        self._X = np.c_[x[self._inside], y[self._inside]]
        self._N, from_points = elements.interpolation(self._X)
        points_in_a_cell = from_points.shape[1] // len(elements.cells)
        self._cells = from_points.indices[from_points.indptr[:-1]] // points_in_a_cell
        # The samples of each cell in a row of their own, which is filled up with shape functions of zero.
        counts = np.bincount(self._cells, minlength=len(elements.cells))
        is_used = np.arange(counts.max()) < counts[:, None]
        self._by_cell = np.zeros(is_used.shape, dtype=np.int32)
        self._by_cell[is_used] = np.argsort(self._cells, kind="stable")
        shapes = self._N.data.reshape(len(self._X), -1).astype(np.float32)
        self._shapes = shapes[self._by_cell] * is_used[..., None]
        self._coverage: dict[tuple[str, float], Floats] = {}
        self._first = sample(self._prepared(first), self._X, self._order)
        self._references: dict[float, tuple[Floats, Floats]] = {}

    @property
    def _order(self) -> int:
        """Of the spline between pixels. A linear one is quicker, and biased by some hundredths of a pixel."""
        return 3 if self._stride == 1 else 1

    def _prepared(self, image: Floats) -> Floats:
        if self._stride == 1:
            return ndimage.spline_filter(image, output=np.float32, mode="nearest")
        return ndimage.gaussian_filter(image, self._stride / 3)

    def refine(self, image: Floats, guess: Floats, efforts: list[Effort], smoothness: Smoothness) -> Floats:
        """u (nodes, 2) in px, with each of the ``efforts`` in turn."""
        prepared = self._prepared(image)
        u = guess
        for effort in efforts:
            f, gradient = self._reference(effort.blur)
            start = u
            residual, weights = self._residual(prepared, u, f, effort.blur)
            jacobian = self._jacobian(u, gradient)
            of_a_pixel = np.mean(gradient**2) / self._stride**2
            penalty = effort.stiffness * of_a_pixel * smoothness.membrane
            kinks = effort.smoothing * of_a_pixel * smoothness.kinks
            factors = factorised(self._normal_matrix(jacobian, weights) + penalty + kinks)
            for iteration in range(effort.iterations):
                if iteration:
                    residual, _ = self._residual(prepared, u, f, effort.blur)
                slope = self._N.T @ (jacobian * (weights * residual)[:, None])
                slope = slope.ravel() + penalty @ (u - start).ravel() + kinks @ u.ravel()
                step = -factors.solve(slope).reshape(-1, 2)
                u = u + step
                if np.sqrt(np.mean(step**2)) < effort.tolerance:
                    break
        return u

    def quality(self, image: Floats, u: Floats, blur: float, white: float) -> Quality:
        f, gradient = self._reference(blur)
        places = self._X + self._N @ u
        raw = sample(image, places)
        g = self._normalised(raw, blur)
        counts = np.bincount(self._cells, minlength=len(self._elements.cells)).clip(min=1)

        def mean(values: Floats) -> Floats:
            return np.bincount(self._cells, values, len(counts)) / counts

        # The blur makes this many neighbouring residuals alike. A node has about half a cell to itself.
        alike = max(4 * np.pi * blur**2, 1.0)
        information = mean(np.sum(self._jacobian(u, gradient) ** 2, axis=1) / 2) * counts / (2 * alike)
        spread = np.sqrt(mean(f * f) * mean(g * g))
        return Quality(
            correlation=np.divide(mean(f * g), spread, out=np.zeros(len(counts)), where=spread > 0),
            noise=np.sqrt(np.divide(mean((g - f) ** 2), information, out=np.zeros(len(counts)), where=information > 0)),
            outside=mean(~self._in_picture(image, places)),
            saturated=mean(raw >= _NEARLY_WHITE * white),
        )

    def _residual(self, prepared: Floats, u: Floats, f: Floats, blur: float) -> tuple[Floats, Floats]:
        """g* - f* and w at the samples."""
        places = self._X + self._N @ u
        residual = self._normalised(sample(prepared, places, self._order), blur) - f
        local = self._averaged(residual**2, "box", self._window // 2 | 1)
        typical = max(float(np.median(local)), _SMALLEST_VARIANCE)
        return residual, self._in_picture(prepared, places) / (1 + (local / (_OUTLIER * typical)) ** 2)

    @staticmethod
    def _in_picture(image: Floats, places: Floats) -> np.ndarray:
        return ((places >= 0) & (places <= image.shape[::-1])).all(axis=1)

    def _reference(self, blur: float) -> tuple[Floats, Floats]:
        """f* and its gradient (samples, 2) in 1/px."""
        if blur not in self._references:
            f = self._normalised(self._first, blur)
            self._references[blur] = f, self._gradient(f)
        return self._references[blur]

    def _gradient(self, values: Floats) -> Floats:
        """(samples, 2), by central differences, and by one-sided ones at a rim."""
        raster = np.full(self._inside.shape, np.nan)
        raster[self._inside] = values
        components = []
        for axis in (1, 0):
            ahead = np.diff(raster, axis=axis, append=np.nan)[self._inside]
            behind = np.diff(raster, axis=axis, prepend=np.nan)[self._inside]
            count = (1 * np.isfinite(ahead) + np.isfinite(behind)).clip(min=1)
            components.append((np.nan_to_num(ahead) + np.nan_to_num(behind)) / (count * self._stride))
        return np.column_stack(components)

    def _jacobian(self, u: Floats, gradient: Floats) -> Floats:
        """F^-T grad f, (samples, 2)."""
        F = np.stack([self._gradient(x) for x in (self._N @ u).T], axis=1) + np.eye(2)
        return np.einsum("nij,nj->ni", cofactor(F), gradient) / determinant(F).clip(min=_LEAST_AREA_RATIO)[:, None]

    def _normal_matrix(self, jacobian: Floats, weights: Floats) -> sparse.csr_array:
        """sum w (N jacobian)^T (N jacobian), cell by cell."""
        weighted = (jacobian * np.sqrt(weights)[:, None]).astype(np.float32)[self._by_cell]
        rows = np.concatenate([self._shapes * weighted[..., :1], self._shapes * weighted[..., 1:]], axis=2)
        blocks = rows.swapaxes(1, 2) @ rows
        dofs = np.c_[2 * self._elements.cells, 2 * self._elements.cells + 1]
        places = np.repeat(dofs, dofs.shape[1], axis=1).ravel(), np.tile(dofs, dofs.shape[1]).ravel()
        return sparse.csr_array((blocks.ravel().astype(float), places), shape=(2 * self._N.shape[1],) * 2)

    def _normalised(self, values: Floats, blur: float) -> Floats:
        window = max(self._window, round(6 * blur) | 1)
        blurred = self._averaged(values, "bell", blur)
        varying = blurred - self._averaged(blurred, "box", window)
        variance = self._averaged(varying**2, "box", window).clip(min=0)
        return varying / np.sqrt(variance + _FAINTEST * variance.mean() + np.finfo(np.float32).tiny)

    def _averaged(self, values: Floats, kernel: str, size: float) -> Floats:
        """The local mean over the specimen alone, so that nothing from a hole enters."""
        smooth = ndimage.gaussian_filter if kernel == "bell" else ndimage.uniform_filter
        if (kernel, size) not in self._coverage:
            self._coverage[kernel, size] = smooth(self._inside.astype(np.float32), size, mode="constant")[self._inside]
        raster = np.zeros(self._inside.shape, dtype=np.float32)
        raster[self._inside] = values
        return smooth(raster, size, mode="constant")[self._inside] / self._coverage[kernel, size]
