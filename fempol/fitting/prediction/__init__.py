"""What the model predicts for one cell's data: a run, its derivatives, and the microscope's image.

It may import `fitting.data`.
"""
