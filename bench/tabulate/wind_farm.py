"""FLORIS's Gauss-curl hybrid wake model of a row of four NREL 5 MW turbines.

The coarse form has one point on each rotor, and leaves out the vortices of a yawed rotor.
"""

import itertools

import numpy as np
from floris import FlorisModel

from bench.problems.simulators import wind
from bench.problems.simulators.table import Tabulated, levels

ROTOR_POINTS = {"fine": 3, "coarse": 1}  # along each side of the mesh on a rotor
CURL_EFFECTS = ("secondary_steering", "yaw_added_recovery", "transverse_velocities")
ROTOR_M, TURBULENCE, ALONG_THE_ROW = 125.88, 0.06, 270.0


def tabulate(fidelity: str = "fine") -> Tabulated:
    axes = {"direction": wind.DIRECTIONS, "speed": wind.SPEEDS}
    axes |= levels(wind.define(), "spacing", *wind.YAWS)
    yaws = np.array(list(itertools.product(*(axes[name] for name in wind.YAWS), [0])), float)
    settings = FlorisModel.get_defaults()
    settings["solver"]["turbine_grid_points"] = ROTOR_POINTS[fidelity]
    for effect in CURL_EFFECTS:
        settings["wake"][f"enable_{effect}"] = fidelity == "fine"
    model = FlorisModel(settings)
    same, turbines = np.ones(len(yaws)), np.arange(yaws.shape[1])

    def run(direction: float, speed: float, spacing: float) -> dict[str, np.ndarray]:
        model.set(
            layout_x=spacing * ROTOR_M * turbines,
            layout_y=0.0 * turbines,
            wind_directions=(ALONG_THE_ROW + direction) * same,
            wind_speeds=speed * same,
            turbulence_intensities=TURBULENCE * same,
            yaw_angles=yaws,
        )
        model.run()
        return {"power_mw": model.get_farm_power() / 1e6}

    cases = itertools.product(axes["direction"], axes["speed"], axes["spacing"])
    return Tabulated.of(axes, [run(*case) for case in cases])
