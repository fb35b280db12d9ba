"""Solve the shipped problems and store the results here: python reference_solutions/regenerate.py [NAME ...]"""

import sys
from pathlib import Path

import hybridprec as hp
from hybridprec.io.problems.problem_file import shipped_folder, shipped_problems

# Far tighter than the default, so that a reference records the local optimum and not where a solve stopped.
TOLERANCE = 1e-9

if __name__ == "__main__":
    for name in sys.argv[1:] or shipped_problems():
        problem = hp.load_problem(shipped_folder() / f"{name}.toml")
        solution = hp.solve(problem.network, **problem.options | {"tolerance": TOLERANCE})
        solution.save(Path(__file__).with_name(f"{name}.h5"))
        print(f"{name}: {solution.min_rate:.6f} bit/symbol, bound {solution.upper_bound:.6f}, {solution.status}")
