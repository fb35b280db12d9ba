"""A stand-in for MOSEK's optimiser, which needs a licence. All else about the task is done by MOSEK itself."""

import math

import clarabel
import mosek
import numpy as np
from scipy import sparse

_INTERIOR = mosek.soltype.itr
_STATUSES = {
    "Solved": (mosek.solsta.optimal, mosek.prosta.prim_and_dual_feas),
    "AlmostSolved": (mosek.solsta.optimal, mosek.prosta.prim_and_dual_feas),
    "PrimalInfeasible": (mosek.solsta.prim_infeas_cer, mosek.prosta.prim_infeas),
    "DualInfeasible": (mosek.solsta.dual_infeas_cer, mosek.prosta.dual_infeas),
}
_UNKNOWN = (mosek.solsta.unknown, mosek.prosta.unknown)


class StandIn:
    """Solves each task with Clarabel, and stores the answer in it with MOSEK's signs.

    Attributes:
        settings: what each task was told.
        stalls: whether the call with this number, from 1, ends after one iteration.
    """

    def __init__(self, monkeypatch):
        self.settings, self.stalls = [], lambda call: False
        monkeypatch.setattr(mosek.Task, "optimize", lambda task: self._optimize(task))
        # MOSEK lets a caller store a solution, but not its status.
        monkeypatch.setattr(mosek.Task, "getsolsta", lambda task, _: self._status[0])
        monkeypatch.setattr(mosek.Task, "getprosta", lambda task, _: self._status[1])

    def _optimize(self, task):
        assert task.getnumbarvar() == task.getnumacc() == task.getnumqobjnz() == 0
        told = {
            name: task.getdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{name}")) for name in ("pfeas", "near_rel")
        }
        told["threads"] = task.getintparam(mosek.iparam.num_threads)
        told["seconds"] = task.getdouparam(mosek.dparam.optimizer_max_time)
        self.settings.append(told)

        count, rows = task.getnumvar(), task.getnumcon()
        row, column, entries = task.getatrip()
        linear = sparse.csr_array((entries, (row, column)), shape=(rows, count))
        # Clarabel wants offsets - selection @ (A x, x, x) in its cones: rows, bounds, and members of MOSEK's cones.
        stacked = sparse.vstack([linear, sparse.eye_array(count), sparse.eye_array(count)])
        selection, offsets, cones = _conic_form(task, sparse.eye_array(rows + 2 * count, format="csr"))
        sign = -1 if task.getobjsense() == mosek.objsense.maximize else 1
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter = False, 1 if self.stalls(len(self.settings)) else 200
        data = sparse.csc_matrix((count, count)), sign * np.array(task.getc()), sparse.csc_matrix(selection @ stacked)
        answer = clarabel.DefaultSolver(*data, offsets, cones, settings).solve()

        # MOSEK's duals meet A^T y + (those of the bounds) + snx = c.
        duals = -sign * (selection.T @ np.array(answer.z))
        task.putxx(_INTERIOR, np.array(answer.x))
        task.putyslice(_INTERIOR, 0, rows, duals[:rows])
        task.putsnxslice(_INTERIOR, 0, count, duals[rows + count :])
        self._status = _STATUSES.get(str(answer.status), _UNKNOWN)


def _conic_form(task, identity):
    count, rows, kinds = task.getnumvar(), task.getnumcon(), mosek.boundkey
    bounds = zip(task.getconboundslice(0, rows), task.getvarboundslice(0, count))
    keys, lower, upper = ([*of_rows, *of_variables] for of_rows, of_variables in bounds)
    blocks, offsets, cones = [], [], []
    for wanted, side, limits, cone in (
        ([kinds.fx], 1, lower, clarabel.ZeroConeT),
        ([kinds.lo, kinds.ra], -1, lower, clarabel.NonnegativeConeT),
        ([kinds.up, kinds.ra], 1, upper, clarabel.NonnegativeConeT),
    ):
        if places := [place for place, key in enumerate(keys) if key in wanted]:
            blocks.append(side * identity[places])
            offsets += [side * limits[place] for place in places]
            cones.append(cone(len(places)))
    for number in range(task.getnumcone()):
        kind, _, size, members = task.getcone(number)
        rotation = np.eye(size)
        if kind == mosek.conetype.rquad:
            rotation[:2, :2] = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
        blocks.append(-sparse.csr_array(rotation) @ identity[[rows + count + member for member in members]])
        offsets += [0.0] * size
        cones.append(clarabel.SecondOrderConeT(size))
    return sparse.vstack(blocks), np.array(offsets), cones
