"""Egret's tight formulation on HiGHS: python egret_case.py FILE GAP prints its seconds and cost."""

import json
import sys
import time

import pyomo.environ as pyomo
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData


def main() -> None:
    case, solver = create_ModelData(sys.argv[1]), pyomo.SolverFactory("appsi_highs")
    started = time.perf_counter()
    model = create_tight_unit_commitment_model(case, network_constraints="copperplate_power_flow")
    solver.solve(model, options={"mip_rel_gap": float(sys.argv[2])})
    print(json.dumps({"seconds": time.perf_counter() - started, "cost": pyomo.value(model.TotalCostObjective)}))


if __name__ == "__main__":
    main()
