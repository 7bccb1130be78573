"""Fills the disk cache with every part of the filter, on two cores. Otherwise each test process waits for the other."""

import subprocess
import sys

from monitor import Measures, Model, Problem, Robustness, prepare_filter, verify

if sys.argv[1:] == ["polynomial"]:
    # Only a polynomial set can take a disturbance.
    verify(Model({"x": "w"}, {"x": 0}, {"w": {"disturbance": [-1, 1]}}), "G[0,1] x < 2")
    verify(Model({"x": "-delay(x, 1)"}, {"x": 1}), "G[0,2] x < 2")
elif __name__ == "__main__":
    switched, smooth = (Model({"x": rate}, {"x": 1}) for rate in ("abs(x)", "x"))
    functionals = [Measures(smooth, {"least": "min[0,1] x"}), Robustness(Problem(smooth, "x < 1"))]
    with subprocess.Popen([sys.executable, __file__, "polynomial"]):
        if not prepare_filter(None, Problem(switched, "x < 1"), functionals):
            raise SystemExit("The filter cannot be compiled.")
