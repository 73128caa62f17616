"""From predictions to parameters: the search for the best fit, its errors and its verdicts.

It may import `fitting.prediction` and `fitting.data`.
"""
