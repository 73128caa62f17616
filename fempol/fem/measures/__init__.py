"""What is measured on a solution: its cap, its resolution and its growth rates.

It may import all the other folders of `fem`.
"""
