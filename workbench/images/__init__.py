"""From photographs of a speckled sheet to its displacements: global digital image correlation.

Lengths are in pixels here. An image is an array [y, x] with y up, and the centre of its first pixel is at (0.5, 0.5).
"""
