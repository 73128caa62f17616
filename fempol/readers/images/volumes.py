"""A raster as volumes: whether it is one, its voxels' sides, and the cells of each frame."""

from dataclasses import dataclass, field

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.solids import Solids
from fempol.readers.common.source import naming

from .planes import CLEAR, chosen_channel, image_of
from .raster import Raster
from .stacks import stack_solids


@dataclass
class Volume:
    """A mask by frame, slice, row and column, and how to read it."""

    frames: Array
    spacing: tuple[float, float, float]  # (dz, dy, dx)
    pixel: tuple[float, str] | None  # a pixel's width and its unit, if they are known
    values: str | None = None
    background: float | None = None
    nuclei: Array | None = None  # if its own classes include them
    notes: list[str] = field(default_factory=list)

    def solids(self, nuclei: Array | None, smoothing: float | None) -> Solids:
        """Its cells, or those of each frame of a time-lapse as `label/frame`."""
        nuclei = self.nuclei if nuclei is None else nuclei

        def of_frame(t: int) -> Solids:
            own = None if nuclei is None else nuclei[t]
            options = smoothing, self.values, self.background
            return stack_solids(self.frames[t], self.spacing, own, *options)

        solids = Solids(notes=list(self.notes))
        for t, frame in enumerate(self.frames):
            if len(self.frames) == 1:
                part, suffix = of_frame(t), ""
            elif (frame == frame.flat[0]).all():
                solids.notes.append(f"passed over frame {t}: empty")
                continue
            else:
                with naming(f"frame {t}"):
                    part, suffix = of_frame(t), f"/{t}"
            solids.cells |= {label + suffix: cell for label, cell in part.cells.items()}
            solids.notes += [note for note in part.notes if note not in solids.notes]
        return solids


def volume_of(raster: Raster, options: Options) -> Volume | None:
    """None if the image is flat, or does not say what its planes are."""
    if options.spacing and not options.axes:
        raster = raster.squeezed().as_volume()
    raster = chosen_channel(raster, options)
    if "Z" not in raster.axes or "Q" in raster.axes:
        if options.spacing and "Q" not in raster.axes and not options.inherited:
            raise InputError(
                f"spacing is for a 3D image, but this one has the axes {raster.axes}; leave it "
                'out, or give axes="ZYX" if its planes are slices'
            )
        return None
    notes: list[str] = []
    spacing = options.spacing or _spacing(raster, notes)
    pixel = raster.calibration and (raster.calibration[0], raster.calibration[2])
    if options.spacing:
        pixel = None if spacing[2] == 1 else (spacing[2], "units of spacing")
    volume = Volume(raster.arranged("TZYXS"), spacing, pixel, options.values, notes=notes)
    _interpret(volume, raster.palette, options)
    return volume


def _spacing(raster: Raster, notes: list[str]) -> tuple[float, float, float]:
    dx = raster.spacing.get("X", 1.0)
    if "Z" not in raster.spacing:  # ImageJ saves no step of 1, nor any if it was never told
        taken = f"1 {raster.unit}, as ImageJ takes it" if raster.unit else "one pixel"
        notes.append(f"it gives no z step, so that is {taken}; spacing=(dz, dy, dx) sets another")
    return raster.spacing.get("Z", 1.0 if raster.unit else dx), raster.spacing.get("Y", dx), dx


def _interpret(volume: Volume, palette: Array | None, options: Options) -> None:
    """Leaves one number for each voxel, in place of colours or classes."""
    *shape, samples = volume.frames.shape
    if options.background == "none":
        raise InputError(
            "a solid cell lies clear of the stack's edge, so background cannot be none"
        )
    if samples == 1 and palette is None and not (options.classes or options.background):
        volume.frames = volume.frames[..., 0]
        return
    image = image_of(volume.frames.reshape(-1, shape[-1], samples), palette, options)
    frames = np.where(image.coloured & (image.values == CLEAR), 0, image.values).reshape(shape)
    if options.classes:
        where = {
            name: np.isin(frames, [image.value(text) for text in options.classes.get(name, ())])
            for name in ("cytoplasm", "nucleus")
        }
        if not where["cytoplasm"].any():
            raise InputError("no voxel has the value of the cytoplasm; values must name it")
        volume.frames, volume.values = where["cytoplasm"] | where["nucleus"], "blobs"
        volume.nuclei = where["nucleus"] if "nucleus" in options.classes else None
    else:
        volume.frames = frames
        volume.background = image.value(options.background) if options.background else None
