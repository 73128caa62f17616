"""What all readers share: opening a file, the user's options, and the shapes that they return.

It imports nothing from the other folders of `readers`.
"""
