"""Cells whose outlines move, as measured in the frames of a film.

`contour` holds one outline, and `matching` gives the points of successive ones common labels.
`denoising` takes the flicker of pixels out of them, and `moving_curve` follows each label in time
by `interpolation`. `track` joins a membrane and a nucleus and checks them, and `moving_cell` is the
public face. Points are complex numbers inside this package. It may import the still shapes, and
what they may import.
"""
