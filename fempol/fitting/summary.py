"""A fit in words. The first line says what was learned."""

import math

from fempol.estimate import with_bar

from .inference.findings import (
    POOR,
    STRAINED,
    UNIFORM,
    UNRESOLVED,
    CellFindings,
    Findings,
    Quantity,
)

NOTABLE = 3  # A flaw of the film is named if it is this many standard errors from none.


def headline(found: Findings) -> str:
    if found.objection == UNIFORM:
        return "Nothing to fit: the data are a constant and noise. This is the first guess."
    if found.objection == UNRESOLVED:
        return "No verdict: the mesh's error is too large to tell whether the model fits."
    if found.objection == POOR:
        return (
            "A poor fit: the residuals have a pattern that noise does not explain. These values "
            "come closest, but they are no measurements, and have no errors."
        )
    if found.objection == STRAINED:
        return (
            f"Nothing is determined: {STRAINED}. The model may be wrong. If the film is really so "
            "blurred, give its blur and glow in Imaging. Correct uneven light beforehand. A "
            "time-lapse, unlike a bare kymograph, also shows how it bleaches."
        )
    sure = [name for name, each in found.values.items() if each.doubt is None]
    unsure = [name for name in found.values if name not in sure]
    sure = sure or [name for name, each in found.products.items() if each.doubt is None]
    learned = "Nothing is determined"
    if sure:
        learned = f"The data determine {_joined(sure, 'and')}"
        learned += f", but not {_joined(unsure, 'or')}" * bool(unsure)
    if any(noise.misfit for cell in found.cells for noise in cell.noise.values()):
        return f"{learned}: the residuals have a faint pattern, for which the errors are widened."
    if not sure:
        return f"{learned}: the residuals look like noise, but so would those of other values."
    return f"{learned}: the model fits, and the residuals look like noise."


def summary(found: Findings) -> str:
    lines = [headline(found), *(_line(*each) for each in found.values.items())]
    if found.objection == UNIFORM:
        return "\n".join(lines)
    if found.products and not found.objection:
        lines.append("The data show only the product of these:")
        lines += (_line(*each) for each in found.products.items())
    for k, cell in enumerate(found.cells):
        lines += _of_cell(cell, f"In cell {k} the" if len(found.cells) > 1 else "The", found)
    if not found.resolved:
        lines.append(
            "The mesh's error is not small beside the noise, so the result depends on the mesh. "
            "Leave out the frames with the sharpest cap, add membrane_diffusion, or give a mesh "
            "that is finer at the cap."
        )
    if not found.settled:
        lines.append("The search ended short of a minimum; try again from these values.")
    return "\n".join(lines)


def _line(name: str, quantity: Quantity) -> str:
    value, error, doubt, at_bound = quantity
    text = with_bar(value, error) if math.isfinite(error) else f"{value:.3g}"
    if doubt in (POOR, STRAINED, UNRESOLVED) and at_bound:
        text += ", at its bound"
    if doubt in (POOR, STRAINED):
        return f"  {name} = {text}"
    verdict = "determined" if doubt is None else f"not determined (unidentifiable): {doubt}"
    return f"  {name} = {text}, {verdict}"


def _of_cell(cell: CellFindings, the: str, found: Findings) -> list[str]:
    noise, lines = cell.band_noise, []
    line = f"{the} noise is {_percent(noise.size)} of the brightness, "
    if noise.misfit:
        line += f"the pattern in the residuals {_percent(noise.misfit)}, "
    lines.append(line + f"and the mesh's error {_percent(cell.mesh_error)}.")
    for region, each in cell.noise.items():
        if each.misfit and region is not cell.data.band:
            line = f"{the} {region.name} departs from the model by {_percent(each.misfit)}"
            advice = "; to fit the band alone, use Kymograph(data.t, data.points, data.values)."
            lines.append(line + (advice if each.misfit > region.poor else ", so it counts less."))
    if found.objection not in (None, STRAINED):
        return lines
    image = cell.image
    fitted = [name for name in ("bleaching", "background", "glow", "blur") if image[name].error]
    if fitted:
        numbers = [f"{name} = {with_bar(image[name], image[name].error)}" for name in fitted]
        lines.append(f"{the} image has {_joined(numbers, 'and')}.")
    notable = {name.split()[0] for name, each in image.items() if abs(each) > NOTABLE * each.error}
    flaws = {"light": "uneven light", "defocus": "a drift of focus"}
    if seen := [words for name, words in flaws.items() if name in notable]:
        claim = "fit needs" if found.objection else "film seems to have"
        ending = "" if found.objection else ", which is allowed for"
        lines.append(f"{the} {claim} {_joined(seen, 'and')}{ending}.")
    return lines


def _joined(words: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if math.isfinite(share) else "unknown"
