"""Normal-form coefficients from the exact derivatives at an equilibrium, by projection on the centre manifold.

Throughout, A is the Jacobian, B and C are the second and third derivatives as multilinear forms, q is a critical
eigenvector of unit length, and p is the adjoint one with ⟨p, q⟩ = 1.
"""

from typing import Any

import numpy as np

from popdyn.errors import InputError, _unknown
from popdyn.model._kernel import Array
from popdyn.model._system import State, System

CONVENTIONS = ("kuznetsov", "matcont")


def check_convention(name: str) -> str:
    if str(name).lower() not in CONVENTIONS:
        raise _unknown("convention", name, CONVENTIONS)
    return name.lower()


class Expansion:
    """The Taylor expansion of a model's field about a point."""

    def __init__(self, model: System, point: Array) -> None:
        self._model, self._point = model, point
        self._tensors = {1: model._derivatives(point, 1)}
        self.jacobian = self._tensors[1]

    def __call__(self, *vectors: Any) -> Any:
        """The derivative of the order that the number of vectors gives, applied to them."""
        order = len(vectors)
        if order not in self._tensors:
            self._tensors[order] = self._model._derivatives(self._point, order)
        form = self._tensors[order]
        for vector in vectors:
            # A direction that is not taken must not bring in an infinite derivative at the boundary.
            taken = vector != 0
            form = form[..., taken] @ vector[taken]
        return form

    def eigenvectors(self, value: complex) -> tuple[Any, Any]:
        """q, and the conjugate of p, so that `p @ vector` is the projection."""
        values, vectors = np.linalg.eig(self.jacobian)
        q = vectors[:, np.abs(values - value).argmin()]
        q = q / np.sign(q[np.abs(q).argmax()].real)
        values, vectors = np.linalg.eig(self.jacobian.T)
        p = vectors[:, np.abs(values - value).argmin()]
        return q, p / (p @ q)

    def solve(self, shift: complex, vector: Any) -> Any:
        """(shift - A)⁻¹ vector."""
        return np.linalg.solve(shift * np.eye(len(vector)) - self.jacobian, vector)

    def solve_critical(self, shift: complex, vector: Any, q: Any, p: Any) -> Any:
        """The same where shift is the eigenvalue of q: the part along q is dropped, and the answer has none."""
        bordered = np.block([[shift * np.eye(len(q)) - self.jacobian, q[:, None]], [p, 0]])
        return np.linalg.solve(bordered, np.append(vector, 0))[:-1]


def frequency(form: Expansion) -> float:
    return float(np.linalg.eigvals(form.jacobian).imag.max())


def hopf_coefficients(form: Expansion, convention: str) -> dict[str, float]:
    """l₁ = Re⟨p, C(q,q,q̄) + 2B(q,h₁₁) + B(q̄,h₂₀)⟩ / 2ω. MatCont leaves out the division by ω."""
    omega = frequency(form)
    q, p = form.eigenvectors(1j * omega)
    h20, h11 = form.solve(2j * omega, form(q, q)), form.solve(0, form(q, q.conj()))
    g21 = p @ (form(q, q, q.conj()) + 2 * form(q, h11) + form(q.conj(), h20))
    return {
        "first_lyapunov": float(g21.real / 2 / (omega if convention == "kuznetsov" else 1)),
        "frequency": omega,
    }


def first_lyapunov(model: System, state: State, convention: str) -> float:
    form = Expansion(model, model._point(state))
    if not np.isfinite(form.jacobian).all() or frequency(form) <= 0:
        raise InputError("The first Lyapunov coefficient needs a pair of complex eigenvalues, and there is none here.")
    return hopf_coefficients(form, check_convention(convention))["first_lyapunov"]
