from app.solver.program import Program


def guess_duals(program: Program) -> None:
    return None
