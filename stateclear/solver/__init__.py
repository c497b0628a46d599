"""Sparse programs, and the only code that touches CVXPY, HiGHS or SCIP."""
