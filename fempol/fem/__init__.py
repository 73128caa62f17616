"""The model's equations on a mesh, by finite elements.

From the bottom up, `algebra` has matrices and solvers, `elements` the weak forms and their
discretisations, `drifts` the velocities, `terms` the summands of the right-hand side, `system`
their sum, and `measures` what is measured on a solution. It may import `mesh` and `model`.
"""
