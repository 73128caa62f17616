"""What was measured: kymographs, how they are taken from a film, and their noise.

Nothing here solves the model, and nothing imports the other folders of `fitting`.
"""
