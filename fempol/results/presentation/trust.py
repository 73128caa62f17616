"""The sentences of a summary that say how far its numbers can be trusted."""

import numpy as np

from fempol.estimate import supported_place
from fempol.results.contents.record import Refinement
from fempol.results.contents.run import Run

COMPARED = 3  # the last levels, over which the range of an unsettled answer is given


def trust(run: Run) -> str:
    """Whether the run met its accuracy and, if it did not, which answers missed it."""
    if (refinement := run.checkpoint.refinement) is None:
        coarse = "The mesh is too coarse for the potential. " * run.findings.too_coarse
        return f"{coarse}The error was not estimated; an accuracy gives error bars."
    wanted, levels = f"{100 * refinement.accuracy:g}%", len(refinement.history)
    if refinement.errors is None:
        return f"The refinement to {wanted} is not complete, so there are no error bars yet."
    nodes = max(segment.frames.dtype["rho"].shape[0] for segment in run.segments)
    meshes = f"{levels} level{'s' * (levels > 1)} of refinement, up to {nodes:,} nodes"
    if run.converged:
        return " ".join([f"Converged to {wanted} in {meshes}.", *refinement.remarks])
    ranges = "; ".join(_range_seen(refinement, name) for name in refinement.unsettled)
    if levels < 2:
        ranges = "there was no room for a second level to compare with"
    # Folders of format 2 hold no remarks on what would help.
    advice = refinement.remarks or ["A larger max_nodes may settle it."] * (not run.seeded_by_mesh)
    return " ".join([f"NOT converged to {wanted} in {meshes}: {ranges}.", *advice])


def _range_seen(refinement: Refinement, name: str) -> str:
    """The range of one answer over the last levels."""
    values = [getattr(answers, name) for answers in refinement.history[-COMPARED:]]
    known = [value for value in values if value is not None]
    if name == "cap_position":
        digit = np.abs(known).max(initial=0) / 1000
        places = ", then ".join(supported_place(at, digit) for at in known)
        return f"from level to level the cap ended at {places}"
    span = f"from {min(known, default=0):.4g} to {max(known, default=0):.4g}"
    if name == "polarisation_time" and len(known) < len(values):
        if not known:
            return "it comes too close to polarising to tell"
        return (
            f"the verdict changed, as {len(known)} of the last {len(values)} polarised, at t {span}"
        )
    return f"the {name.replace('_', ' ')} ranged {span}"
