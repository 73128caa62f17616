"""Running independent jobs: here, in local processes, or on a cluster.

It imports nothing from the other folders of `studies`.
"""
