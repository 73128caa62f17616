"""Images, stacks and films, and the masks of cells in them. Reading one takes three steps.

1. Decode: `decoding`, `tiff` and `calibration` turn a file into a `Raster`, which has named axes,
   a spacing and times, and whose pixels are read only on demand.
2. Interpret: `masks` finds the cells in one frame, with the same code in 2D and in 3D. It calls on
   `values`, `background`, `lines` and `regions`, in that order.
3. Trace: `tracing` turns the pixels of one cell into an outline or a surface.

`reading` joins the steps, frame by frame. The package may import `readers.common`.
"""
