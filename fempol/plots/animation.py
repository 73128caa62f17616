"""A run as a GIF."""

from pathlib import Path

import numpy as np

from fempol.errors import InputError, writing

from .canvas import new_figure
from .cell import Snapshot, draw_fields, draw_snapshot, scales_for


def animation(snapshots: list[Snapshot], path: str | Path) -> None:
    """Writes the snapshots, all on the same colour scales. A solid cell has its cut beside it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    path = Path(path)
    if path.suffix.lower() != ".gif":
        raise InputError(f"an animation is written as a GIF, so {path} must end in .gif")
    frames = [(each, each.cut()) if each.is_solid else (each,) for each in snapshots]
    count, scales = len(frames[0]), scales_for(snapshots)
    figure = new_figure((3 + 4.5 * count, 4.8), path)
    canvas, panels = FigureCanvasAgg(figure), figure.subplots(1, count, squeeze=False)[0]
    drawn = [draw_snapshot(*pair, scales) for pair in zip(panels, frames[-1], strict=True)]
    canvas.draw()
    figure.set_layout_engine("none")
    for axes, artists in zip(panels, drawn, strict=True):
        axes.title.set_text("")
        for artist in artists:
            artist.set_visible(False)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []  # axes and colour bars, drawn once
    for frame in frames:
        canvas.restore_region(background)
        for axes, snapshot in zip(panels, frame, strict=True):
            axes.title.set_text(snapshot.title)
            axes.draw_artist(axes.title)
            for artist in draw_fields(axes, snapshot, scales):
                axes.draw_artist(artist)
                artist.remove()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(pixels.quantize(dither=Image.Dither.NONE))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        images[0].save(path, save_all=True, append_images=images[1:], duration=80, loop=0)
