"""From terms in UFL to matrices and load vectors, which are assembled again only if they change."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from scipy import sparse
from ufl.algorithms import expand_derivatives, extract_type
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.formtransformations import compute_form_with_arity
from ufl.classes import Condition
from ufl.constantvalue import Zero
from ufl.corealg.dag_traverser import DAGTraverser

from nudgelib.arrays import Array, State
from nudgelib.errors import InputError, SolveError
from nudgelib.flows.flow import Term
from nudgelib.runtime import compile_form, dolfinx
from nudgelib.solver import equations
from nudgelib.solver.partition import Partition
from nudgelib.solver.step_fields import StepFields


class Assembled:
    """The entries of a bilinear or a linear form, as `values`.

    It compares the functions and constants in the form with their last values, so it also notices
    when a user's own loop changes one of them.
    """

    def __init__(self, form: Any, size: int) -> None:
        self._form, self._seen = compile_form(form), list[Array]()
        self._items = [*form.coefficients(), *form.constants()]
        self._inputs = [_values(item) for item in self._items]
        self._matrix: Any = None
        self._local: Any = None
        if len(form.arguments()) == 2:
            self._matrix = dolfinx.fem.create_matrix(self._form)
            # Other ranks add columns, which stay empty here.
            self._local = self._matrix.to_scipy(ghosted=True).tocoo().col < size
        self._assemble()

    def places(self) -> tuple[Array, Array]:
        """The row and the column of each of a matrix's `values`."""
        entries = self._matrix.to_scipy(ghosted=True).tocoo()
        return entries.row[self._local], entries.col[self._local]

    def settle(self, fixed: Sequence[Any]) -> None:
        """Free the matrix, if nothing but these `fixed` constants is in the form."""
        if all(any(item is constant for constant in fixed) for item in self._items):
            self._matrix = self._local = None
            self._inputs = self._seen = []

    def update(self) -> bool:
        """Bring `values` up to date, and say whether that was needed."""
        if changed := not all(map(np.array_equal, self._inputs, self._seen)):
            self._assemble()
        return changed

    def _assemble(self) -> None:
        self._seen = [array.copy() for array in self._inputs]
        if self._matrix is None:
            self.values = dolfinx.fem.assemble_vector(self._form).array.copy()
        else:
            self._matrix.data[:] = 0
            dolfinx.fem.assemble_matrix(self._matrix, self._form)
            self.values = self._matrix.data[self._local]


class Terms:
    """The sum of some terms on the left of the equation, as `matrix` times v less `load`.

    `revision` counts the changes of `matrix`. `steered` says whether a user's loop has changed a
    function or a constant of the terms.
    """

    def __init__(self, terms: Sequence[Term], s: StepFields, part: Partition) -> None:
        self._s, self._part, size = s, part, part.nodes.size
        self._v, self._phi = ufl.TrialFunction(part.vectors), ufl.TestFunction(part.vectors)
        self._forms: list[Any] = []
        self._bilinear: list[Assembled] = []
        self._linear: list[Assembled] = []
        self._inputs: list[Array] = []
        self._signatures, self.revision, self.steered = "", 0, False
        for term in terms:
            self._add(term)
        self._initial = [values.copy() for values in self._inputs]
        self._targets, places = None, [entries.places() for entries in self._bilinear]
        rows, columns = np.hstack([np.zeros((2, 0), dtype=np.int32), *places])
        if len(places) > 1:  # the terms share most of their entries
            numbers = rows * np.int64(size) + columns
            _, first, self._targets = np.unique(numbers, return_index=True, return_inverse=True)
            rows, columns = rows[first], columns[first]
        self.matrix = sparse.coo_array((np.zeros(len(rows)), (rows, columns)), (size, size))
        for entries in self._bilinear:
            entries.settle([s.dt, s.nu, s.gamma])
        self._vectors: dict[object, Any] = {}
        self._sum_matrices()

    def update(self, w: Array, t: float) -> Array:
        """Go to another step, and return the load."""
        self._s.update(w, t)
        self.steered = self.steered or not all(map(np.array_equal, self._inputs, self._initial))
        if self._part.total(sum(entries.update() for entries in self._bilinear)):
            self._sum_matrices()
        load = np.zeros(w.shape)
        for entries in self._linear:
            entries.update()
            load -= entries.values.reshape(w.shape)
        if not np.isfinite(self._part.total(load.sum() + self.matrix.data.sum())):
            raise SolveError(
                "a term of the flow is NaN or infinite; does it divide by s.w at rest?", "input"
            )
        return load

    def on_walls(self, name: str, keep: Any, velocity: Array) -> Array:
        """The local vector of the boundary integrals, over the facets that `keep` picks."""
        return self._vector(name, lambda: self._integrals("exterior_facet"), keep, velocity)

    def traction(self, name: object, keep: Any, velocity: Array) -> Array:
        """The local vector of (σ n, φ) on such facets, for the terms that have a part (σ, ∇φ)."""
        return self._vector(name, self._traction_form, keep, velocity)

    def state(self) -> State:
        """The values in the user's functions and constants, and a number for each form."""
        state: State = {str(k): values.copy() for k, values in enumerate(self._inputs)}
        return state | {"steered": self.steered, "ufl": ufl.__version__, "forms": self._mark}

    def restore(self, state: State) -> None:
        """Go on from a `state`, which the same forms must have given."""
        if self._part.total(int(state["ufl"] == ufl.__version__ and state["forms"] != self._mark)):
            raise InputError(
                "The flow's terms now give other forms than in the run that is to be extended. "
                "Has a variable changed that they read? Set it back, or use start_from."
            )
        for k, values in enumerate(self._inputs):
            values[...] = state[str(k)]
        self.steered = bool(state["steered"])

    @cached_property
    def _mark(self) -> str:
        values = b"".join(values.tobytes() for values in self._initial)
        return hashlib.sha256(self._signatures.encode() + values).hexdigest()

    def _traction_form(self) -> Any:
        s, slope, phi, form = self._s, ufl.grad(self._phi), self._phi, 0
        instead = {slope: ufl.outer(phi, s.n), phi: ufl.zero(phi.ufl_shape)}
        instead[ufl.grad(slope)] = ufl.zero(ufl.grad(slope).ufl_shape)
        for integral in expand_derivatives(self._integrals("cell")).integrals():
            traction = ufl.replace(integral.integrand(), instead)
            if any(f.ufl_element().is_quadrature for f in extract_type(traction, ufl.Coefficient)):
                warnings.warn(
                    "A term's stress is known only at quadrature points. It is left out where a "
                    "force is divided between two boundaries that meet. Use a DG function.",
                    stacklevel=1,
                )
                continue
            if (tag := integral.subdomain_id()) != "everywhere":
                inside = dolfinx.fem.Function(s.h.function_space)
                cells = integral.subdomain_data().find(tag)
                inside.x.array[inside.function_space.dofmap.list[cells, 0]] = 1
                traction *= inside
            form += traction * ufl.ds(domain=s.mesh, degree=6)
        return form

    def _integrals(self, kind: str) -> Any:
        return ufl.Form([i for form in self._forms for i in form.integrals_by_type(kind)])

    def _vector(self, name: object, make: Callable[[], Any], keep: Any, velocity: Array) -> Array:
        if name not in self._vectors:
            v, form = dolfinx.fem.Function(self._part.vectors), make()
            form = form and form.arguments() and ufl.replace(form, {self._v: v})
            self._vectors[name] = v, form and compile_form(self._s.with_facets(form, keep))
            _forget_visitors(DAGTraverser)
        v, form = self._vectors[name]
        if not form:
            return np.zeros(velocity.shape)
        v.x.array[:] = velocity.ravel()
        return dolfinx.fem.assemble_vector(form).array.reshape(velocity.shape).copy()

    def _sum_matrices(self) -> None:
        values, self.revision = [entries.values for entries in self._bilinear], self.revision + 1
        if self._targets is not None:
            self.matrix.data = np.bincount(self._targets, np.concatenate(values))
        elif values:
            self.matrix.data = values[0]

    def _add(self, term: Term) -> None:
        name = f"The term {getattr(term, '__name__', term)}"
        form = self._form_of(term, name)
        try:
            bilinear, linear, *others = self._parts(form)
            for part, assembled in (bilinear, self._bilinear), (linear, self._linear):
                if not part.empty():
                    assembled.append(Assembled(self._s.with_facets(part), self._part.nodes.size))
        except ArityMismatch:
            raise InputError(
                f"{name} must be linear in v and in phi. Linearise it about the extrapolated "
                "velocity s.w: for |v| v write ufl.sqrt(ufl.dot(s.w, s.w)) * v, which is still "
                "second order."
            ) from None
        if not all(part.empty() for part in others):
            raise InputError(f"{name} has a part without phi. Every part must be tested with phi.")
        if term not in (equations.slip_wall_stress, equations.grad_div):  # `Wall` has their stress
            self._forms.append(form)
        if getattr(term, "__module__", "") != equations.__name__:
            s, items = self._s, [*form.coefficients(), *form.constants()]
            ours = [id(item) for item in (s.w, s.t, s.dt, s.nu, s.gamma)]
            self._inputs += [_values(item) for item in items if id(item) not in ours]
            used = [ours.index(id(item)) for item in items if id(item) in ours]
            self._signatures += f"{_signature(form)}{used}"

    def _form_of(self, term: Term, name: str) -> Any:
        try:
            form = term(self._v, self._phi, self._s)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} failed: {error}. It is called once, as f(v, phi, s), with UFL objects, so "
                "it must use UFL's functions, such as ufl.sin(s.t) and ufl.conditional."
            ) from error
        if isinstance(form, int | float | Zero | ufl.ZeroBaseForm) and form == 0:
            return ufl.Form([])
        if not isinstance(form, ufl.Form):
            raise InputError(
                f"{name} must return a UFL form, such as ufl.dot(v, phi) * ufl.dx; "
                f"got {type(form).__name__}."
            )
        for integral in form.integrals():
            if integral.integral_type() == "interior_facet" and self._part.comm.size > 1:
                raise InputError(f"{name} integrates over ufl.dS, which works on one rank only.")
            if integral.ufl_domain() != self._s.mesh.ufl_domain():
                raise InputError(f"{name} uses another mesh. Build its functions on s.mesh.")
            if integral.subdomain_id() != "everywhere" and integral.subdomain_data() is None:
                raise InputError(
                    f"{name} picks a region by a number, but its measure has no tags. For a "
                    "boundary write s.ds(name)."
                )
        return ufl.Form(
            [self._s.adopt(i) for i in form.integrals() if not isinstance(i.integrand(), Zero)]
        )

    def _parts(self, form: Any) -> list[Any]:
        """The parts with v and φ, with φ alone, with v alone and with neither."""
        v, phi, form = self._v, self._phi, expand_derivatives(form)
        _forget_visitors(DAGTraverser)
        try:
            return [compute_form_with_arity(form, len(a), a) for a in ((phi, v), (phi,), (v,), ())]
        except ValueError:
            u = ufl.Coefficient(v.ufl_function_space())
        # UFL cannot split a form with v in the branch of a conditional, but can differentiate it.
        slope = expand_derivatives(ufl.derivative(ufl.replace(form, {v: u}), u, v))
        tests = extract_type(form, Condition)
        if u in slope.coefficients() or any(v in extract_type(c, ufl.Argument) for c in tests):
            raise ArityMismatch
        return [slope, ufl.replace(form, {v: ufl.zero(v.ufl_shape)})]


def _signature(form: Any) -> str:
    """UFL sorts constants by their running numbers as text, so they get numbers of one length."""
    fresh = {
        constant: ufl.Constant(constant.ufl_domain(), constant.ufl_shape, count=10**12 + k)
        for k, constant in enumerate(form.constants())
    }
    return (ufl.replace(form, fresh) if fresh else form).signature()


def _values(item: Any) -> Array:
    """The array that holds a DOLFINx function's or constant's values."""
    return item.x.array if isinstance(item, ufl.Coefficient) else item._cpp_object.value


def _forget_visitors(kind: type[object]) -> None:
    """In Python 3.13.0, `singledispatchmethod` keeps every object whose method it has dispatched.

    UFL's visitors would so keep each run's mesh, until MPI ran out of communicators and aborted.
    """
    if cache := getattr(vars(kind).get("process"), "_method_cache", None):
        cache.clear()
    for subclass in kind.__subclasses__():
        _forget_visitors(subclass)
