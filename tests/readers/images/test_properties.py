"""A mask, its outline, its inverse, its relabelling and its extrusion give the same cells."""

import numpy as np
import pytest
from scipy import ndimage

from fempol import read_cells, read_films
from fempol.readers import CellFile

pytestmark = pytest.mark.filterwarnings("ignore::fempol.FempolWarning")


def scene(seed):
    """The labels of one to three lobed cells that do not touch."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:64, :180]
    labels = np.zeros(y.shape, "u2")
    for k in range(random.integers(1, 4)):
        z = x - 30 - 58 * k + 1j * (y - random.uniform(30, 34))
        waves = [
            random.uniform(0, 0.1) * np.cos(m * np.angle(z) + random.uniform(0, 6))
            for m in (2, 3, 5)
        ]
        labels[abs(z) < random.uniform(17, 20) * (1 + sum(waves))] = k + 1
    return labels


def forms(labels, seed):
    mask, random = labels > 0, np.random.default_rng(seed)
    inside = ndimage.binary_erosion(mask, iterations=1 + seed % 2)
    return {
        "binary": mask,
        "inverse": ~mask,
        "relabelled": np.r_[0, 1 + random.choice(60_000, 3, replace=False)][labels],
        "outline": mask & ~inside,
        "inverse outline": ~mask | inside,
        "labelled outline": labels * ~inside,
        "border class": 2 * mask - inside,
        "NaN": np.where(mask, labels, np.nan),
        "colours": np.array([(250, 250, 250), (200, 0, 0), (0, 99, 0), (9, 9, 200)], "u1")[labels],
    }


def points(cells):
    assert all(cell.nucleus is None for cell in cells)
    return np.vstack(sorted((cell.membrane.points for cell in cells), key=lambda p: p[:, 0].min()))


@pytest.mark.parametrize("seed", range(4))
def test_every_form_of_a_mask_and_its_film(seed):
    labels = scene(seed)
    cells = read_cells(labels).values()
    assert [c.area for c in cells] == pytest.approx(np.bincount(labels.ravel())[1:], rel=0.01)
    for k, (name, mask) in enumerate(forms(labels, seed).items()):
        assert points(read_cells(mask).values()) == pytest.approx(points(cells)), name
        if k % 4 == seed:
            films = read_films(np.array([mask] * 5), interval=2).values()
            assert points([film.cells[-1] for film in films]) == pytest.approx(points(cells)), name


@pytest.mark.parametrize("seed", range(3))
def test_every_form_of_its_extrusion_into_a_stack(seed):
    labels = np.pad([scene(seed)] * 9, [(2, 2), (0, 0), (0, 0)])
    wanted = [labels[box] == k for k, box in enumerate(ndimage.find_objects(labels), 1)]
    for name, stack in forms(labels, seed).items():
        shapes = [make() for make in CellFile(stack, spacing=(2, 1, 1)).found.shapes.values()]
        shapes.sort(key=lambda shape: shape.membrane.corner[2])
        for shape, mask in zip(shapes, wanted, strict=True):
            assert np.array_equal(shape.membrane.mask, mask), name
            assert shape.nucleus is None, name
