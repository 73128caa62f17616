from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import fempol
from fempol import Model, simulate


@pytest.mark.parametrize("y_down", [False, True])
def test_the_summary_is_labelled_and_shows_something_after_a_collapse(annulus, y_down):
    figure = simulate(replace(annulus, y_down=y_down), Model(), mass=40, t_end=60).plot()
    cell = next(axes for axes in figure.axes if axes.get_xlabel() == "x")
    assert (cell.get_aspect(), cell.yaxis_inverted()) == (1, y_down)
    assert all(axes.get_ylabel() for axes in figure.axes)
    bulk = cell.collections[0]
    assert np.ptp(np.quantile(bulk.norm(bulk.get_array()).data, [0.1, 0.9])) > 0.2
    pyplot.close(figure)


def test_the_arrows_point_at_the_cap_or_the_membrane(annulus, paper_model):
    result = simulate(annulus, paper_model, mass=5, rho0=lambda x, y: np.exp(2 * y), t_end=0.1)
    figure = result.plot()
    arrows = next(axes for axes in figure.axes if axes.get_xlabel() == "x").collections[-1]
    top = (arrows.Y > 2) & (np.abs(arrows.X) < 0.3)
    assert (arrows.V[top] > 4 * np.abs(arrows.U[top])).all()
    assert top.any()
    pyplot.close(figure)


@pytest.mark.parametrize(
    "mesh", [fempol.strip(2, 4, 0.4), fempol.half_line(3, 0.1)], ids=["strip", "line"]
)
@pytest.mark.parametrize(
    ("model", "t_eval"), [(Model(), [0, 1]), (Model("transversal", exchange=False), [0])]
)
def test_half_spaces_are_drawn_and_animated(tmp_path, mesh, model, t_eval):
    result = simulate(mesh, model, mass=3, t_end=1, t_eval=t_eval)
    result.plot(tmp_path / "a.png")
    result.animate(tmp_path / "a.gif")
    assert Image.open(tmp_path / "a.gif").n_frames == len(t_eval)
    assert np.asarray(Image.open(tmp_path / "a.png")).std() > 10
    assert not pyplot.get_fignums()


def test_states_and_branches_are_drawn(tmp_path, ellipse):
    branch = fempol.branch(ellipse, Model(), max_mass=30)
    solid, dashed = (line.get_ydata() for line in branch.plot(tmp_path / "a.svg").axes[1].lines[:2])
    assert np.nanmax(solid) == pytest.approx(0) == np.nanmin(dashed)
    figure = branch[5].plot(tmp_path / "b.pdf")
    [star] = [line for axes in figure.axes for line in axes.lines]
    assert star.get_xydata()[0] == pytest.approx(branch[5].cap_position)


def test_an_unknown_picture_format(tmp_path, annulus):
    with pytest.raises(fempol.InputError, match=r"\.png"):
        simulate(annulus, Model(), t_end=0.1).plot(tmp_path / "a.doc")


def test_panels_share_their_scales_and_numbers_keep_off_the_title():
    mesh = fempol.Cell(fempol.Ellipse(1.2, 4)).mesh(0.3)
    result = simulate(mesh, Model(), mass=30, rho0=lambda x, y: np.exp(y / 2), t_end=30, rtol=1e-2)
    figure = result.plot(fempol.plots.OFFSCREEN)
    figure.draw_without_rendering()
    of_rho, of_mu = ([bar for bar in figure.axes if bar.get_ylabel()[0] == name] for name in "ρμ")
    assert [(bar.get_ylim(), bar.get_yscale()) for bar in of_mu] == [
        (of_mu[0].get_ylim(), "log")
    ] * 3
    assert all(bar.get_ylabel().endswith("(log scale)") for bar in of_mu)
    assert of_rho[0].get_ylim() != of_rho[1].get_ylim()  # the cytoplasm has emptied in between
    assert all(f"its own {bar.get_yscale()} scale" in bar.get_ylabel() for bar in of_rho)
    cell = [axes for axes in figure.axes if axes.get_xlabel() == "x"][-1]
    [number] = [text.get_bbox_patch() for text in cell.texts if text.get_text() == "1"]
    assert cell.bbox.y1 < number.get_window_extent().y1 < cell.title.get_window_extent().y0
