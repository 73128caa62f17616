"""The drifts: linear maps from the source Sμ on the membrane to a velocity in the cytoplasm.

It may import `fem.elements` and `fem.algebra`.
"""
