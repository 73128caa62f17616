"""Cells whose outlines move, as measured in the frames of a film.

`matching` gives the points of successive outlines common labels, `denoising` takes the flicker of
pixels out of them, `moving_curve` interpolates each label's path in time, and `track` joins a
membrane and a nucleus and checks them. `moving_cell` is the public face. Points are complex numbers
inside this package. It may import the still shapes, and what they may import.
"""
