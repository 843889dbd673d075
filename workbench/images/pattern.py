"""How good a speckle pattern is, from one photograph."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from workbench.arrays import Floats, Mask

_LIGHTING = 31  # px: brightness that varies over more than this is no pattern
_MOST_LAGS = 40
_SMALLEST_SPECKLE = 2.5  # px. Finer ones are aliased.
_LEAST_CONTRAST = 0.04  # of the full range, as a standard deviation
_MOST_SATURATED = 0.05
_FEWEST_ACROSS = 25  # speckles


@dataclass(frozen=True)
class Pattern:
    speckle: float  # px: the full width of the autocorrelation at half its height
    contrast: float  # the standard deviation of the brightness, over the full range
    saturated: float  # the share of pixels at the top of that range
    across: float  # speckles over the specimen's width

    @property
    def faults(self) -> list[str]:
        """Each with its remedy."""
        checks = [
            (self.speckle < _SMALLEST_SPECKLE, "Its speckles are too fine: come closer, or paint them larger."),
            (self.across < _FEWEST_ACROSS, "Its speckles are too coarse for the specimen: paint them smaller."),
            (self.contrast < _LEAST_CONTRAST, "It has little contrast: add light, or paint black on white."),
            (self.saturated > _MOST_SATURATED, "It is overexposed: shorten the exposure."),
        ]
        return [sentence for fails, sentence in checks if fails]

    def __str__(self) -> str:
        return (
            f"The pattern has speckles of {self.speckle:.1f} px, {self.across:.0f} across the specimen, and a contrast"
            f" of {100 * self.contrast:.0f} %."
        )


def full_range(image: Floats) -> float:
    """The largest value of a sensor of 8, 10, 12, 14 or 16 bits that gives this image."""
    highest = float(image.max())
    return next((2.0**bits - 1 for bits in (8, 10, 12, 14, 16) if 1 < highest < 2**bits), highest)


def speckle_size(image: Floats, region: Mask) -> float:
    """In px. The autocorrelation is taken along x and y, from lag 1 on, since lag 0 holds the sensor's noise."""
    box = ndimage.find_objects(region.astype(np.uint8))[0]
    image, inside = image[box], region[box].astype(np.float32)
    light = ndimage.uniform_filter(image * inside, _LIGHTING) / ndimage.uniform_filter(inside, _LIGHTING).clip(1e-3)
    varying = (image - light) * inside
    lags = min(_MOST_LAGS, *varying.shape)
    correlation = np.zeros(lags)
    for axis in (0, 1):
        power = np.abs(fft.rfft(varying, 2 * varying.shape[axis], axis=axis)) ** 2
        correlation += fft.irfft(power.sum(axis=1 - axis))[:lags]
    # A smooth peak is a parabola, whose top follows from the lags 1 and 2.
    correlation[0] = min(correlation[0], 2 * correlation[1] - correlation[2])
    falling = np.minimum.accumulate(correlation)
    return 2 * float(np.interp(-falling[0] / 2, -falling, np.arange(lags)))


def judge_pattern(image: Floats, region: Mask, width: float) -> Pattern:
    """Of a specimen that is ``width`` px wide."""
    speckle = max(speckle_size(image, region), 1.0)
    values = image[region]
    top = full_range(image)
    return Pattern(
        speckle=speckle,
        contrast=float(values.std() / top),
        saturated=float(np.mean(values >= top)),
        across=width / speckle,
    )
