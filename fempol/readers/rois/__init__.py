"""Regions of interest and annotations, as ImageJ and QuPath write them.

It may import `readers.common`.
"""
