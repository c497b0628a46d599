import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cvxpy as cp
import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.linalg import null_space

from stateclear.solver.continuous import solve_continuous
from stateclear.solver.duality import regrets
from stateclear.solver.enumeration import BestFirst
from stateclear.solver.nearest import nearest_to_zero
from stateclear.solver.nullspace import free_directions, is_free
from stateclear.solver.options import DEFAULT
from stateclear.solver.program import Infeasible, Program
from stateclear.solver.session import Session


def random_program(seed, height=5, width=12):
    """Equations that a random point satisfies."""
    rng = np.random.default_rng(seed)
    matrix = sparse.csc_array(rng.integers(-2, 3, (height, width)) * (rng.random((height, width)) < 0.4) * 1.0)
    upper = rng.uniform(1, 9, width)
    point = rng.random(width) * upper
    return Program.linear(
        rng.normal(0, 9, width), np.zeros(width), upper, matrix, matrix @ point, matrix @ point
    ), point


def interior_point(program):
    x = cp.Variable(program.width, bounds=[program.lower, program.upper])
    objective = cp.Maximize(program.value @ x - program.curvature @ cp.square(x) / 2)
    return cp.Problem(objective, [program.matrix @ x == program.row_lower]).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("seed", range(10))
def test_squares_are_solved_exactly(seed):
    program = replace(random_program(seed)[0], curvature=np.resize([0, 0.01, 5], 12))
    found = solve_continuous(program)
    assert found.objective == approx(interior_point(program), abs=1e-5)
    assert sum(part.sum() for part in regrets(program, found.x, found.duals)) == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_nearest_point(seed):
    program, start = random_program(seed)
    weight = np.resize([1.0, 0.02, 0.0], 12)
    x = nearest_to_zero(program, weight, start)
    assert program.admits(x, 1e-9)
    assert -weight @ x**2 / 2 == approx(
        interior_point(replace(program, value=np.zeros(12), curvature=weight)), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(10))
def test_free_variables_are_those_of_the_null_space(seed):
    matrix = random_program(seed, height=9, width=11)[0].matrix
    assert is_free(free_directions(matrix)).tolist() == (np.abs(null_space(matrix.toarray())) > 1e-9).any(1).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_kept_basis_gives_the_answers_of_fresh_solves(seed):
    program, point = random_program(seed, height=8, width=3000)
    session, rng = Session(), np.random.default_rng(seed)
    for _ in range(4):
        assert session.solve(program).objective == approx(solve_continuous(program).objective)
        program = replace(program.fixed(rng.random(3000) < 0.3, point), value=program.value + rng.normal(0, 1, 3000))
    with pytest.raises(Infeasible):
        session.solve(replace(program, lower=np.zeros(3000), upper=np.zeros(3000)))


def test_enumeration_meets_every_whole_point_once():
    value, sizes = np.array([5.0, 3.0, -1.0]), np.array([[2.0, 3.0, 1.0]])
    program = Program.linear(value, np.zeros(3), np.array([3.0, 1, 2]), sizes, np.array([-np.inf]), np.array([6.5]))
    search = BestFirst(replace(program, integer=np.ones(3, bool)), np.ones(3, bool), np.inf, Session(), DEFAULT)
    met = [tuple(found.x.round()) for found in iter(lambda: search.next_above(2.5), None)]
    every = itertools.product(range(4), range(2), range(3))
    assert sorted(met) == [point for point in every if sizes[0] @ point <= 6.5 and value @ point > 2.5]


def test_another_use_of_highs_on_the_same_thread_does_no_harm():
    def solve_after_another():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addVariable())
        return solve_continuous(random_program(0)[0]).objective

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(solve_after_another).result() == approx(solve_continuous(random_program(0)[0]).objective)
