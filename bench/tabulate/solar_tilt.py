"""PVWatts 8, through PySAM, for rows of panels behind a 1 MW inverter in Greensboro, USA.

The weather is the typical year that comes with pvlib. Each week's sunshine is stored as well, since
the problem takes its scenarios from the table.
"""

import itertools
from pathlib import Path

import numpy as np
import pvlib
from PySAM import Pvwattsv8

from bench.problems.simulators import tilt
from bench.problems.simulators.table import Tabulated, levels
from ovsjax.problem import Table

COLUMNS = {"dn": "dni", "df": "dhi", "gh": "ghi", "tdry": "temp_air", "wspd": "wind_speed"}


def tabulate() -> Tabulated:
    path = Path(pvlib.__file__).with_name("data") / "723170TYA.CSV"
    weather, site = pvlib.iotools.read_tmy3(path, coerce_year=1990, map_variables=True)
    middle = weather.index - np.timedelta64(30, "m")  # the file stamps the end of each hour
    plant = Pvwattsv8.default("PVWattsNone")
    plant.SolarResource.solar_resource_data = {
        **{name: weather[column].tolist() for name, column in COLUMNS.items()},
        **{
            part: getattr(middle, part).tolist()
            for part in ("year", "month", "day", "hour", "minute")
        },
        **{
            "lat": site["latitude"],
            "lon": site["longitude"],
            "tz": site["TZ"],
            "elev": site["altitude"],
        },
    }
    plant.SolarResource.use_wf_albedo = 0
    sunshine = {"beam_kwh": _weekly(weather["dni"]), "diffuse_kwh": _weekly(weather["dhi"])}

    def year(cover: float, panels_mw: float, degrees: float) -> dict[str, np.ndarray]:
        plant.SystemDesign.assign(
            {
                "array_type": 0,
                "azimuth": 180,
                "gcr": float(cover),
                "system_capacity": 1000 * float(panels_mw),
                "dc_ac_ratio": float(panels_mw),
                "tilt": float(degrees),
            }
        )
        plant.execute()
        return {"energy_mwh": _weekly(plant.Outputs.gen), **sunshine}

    weeks = {"week": np.arange(tilt.WEEKS)}
    axes = levels(tilt.define(Table(weeks)), "cover", "panels_mw", "tilt")
    runs = [year(*case) for case in itertools.product(*axes.values())]
    return Tabulated.of(axes | weeks, runs)


def _weekly(hourly: object) -> np.ndarray:
    """The sum over each whole week, in thousands."""
    return np.asarray(hourly)[: tilt.WEEKS * 168].reshape(tilt.WEEKS, -1).sum(axis=1) / 1000
