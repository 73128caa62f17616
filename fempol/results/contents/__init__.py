"""What a result holds, as plain data.

It imports nothing from the other folders of `results`.
"""
