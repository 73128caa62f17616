"""The model's weak forms.

With v = χu/D, for all test functions φ in the cytoplasm and ψ on the membrane Γ:

    mass(∂t ρ, φ)   = D drift(ρ, φ) − D diffusion(ρ, φ) − exchange(k_on ρ − k_off μ, φ)
    exchange(∂t μ, ψ) = exchange(k_on ρ − k_off μ, ψ) − D_m membrane_diffusion(μ, ψ)

and the potential, of which u is the gradient, has

    diffusion(c, φ) + α mass(c, φ) = exchange(Sμ, φ).

Each form is free of parameters, so it is assembled once however many equations use it.
"""

from typing import Any

from skfem import BilinearForm
from skfem.helpers import dot, grad

from fempol.fields import Array


@BilinearForm
def mass(rho: Any, phi: Any, _: Any) -> Array:
    """∫ ρ φ over the cytoplasm."""
    return rho * phi


@BilinearForm
def diffusion(rho: Any, phi: Any, _: Any) -> Array:
    """∫ ∇ρ·∇φ over the cytoplasm."""
    return dot(grad(rho), grad(phi))


@BilinearForm
def drift(rho: Any, phi: Any, w: Any) -> Array:
    """∫ ρ v·∇φ over the cytoplasm. It changes at every step, so `DriftKernel` applies it."""
    return rho * dot(w.v, grad(phi))


@BilinearForm
def exchange(mu: Any, psi: Any, _: Any) -> Array:
    """∫ μ ψ over the membrane."""
    return mu * psi


@BilinearForm
def membrane_diffusion(mu: Any, psi: Any, w: Any) -> Array:
    """∫ ∇μ·∇ψ over the membrane, without the gradients' parts across it."""
    return dot(grad(mu), grad(psi)) - dot(grad(mu), w.n) * dot(grad(psi), w.n)
