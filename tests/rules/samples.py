"""Rules written out as documents, and scenarios for them."""

import numpy as np

import ovsjax as ovs

AWKWARD = [
    'say "hi"\\',
    "two\nlines\r",
    "*/ int stolen; /*",
    "what??/",
    "=1+1",
    "''' + str(1 / 0) + '''",
    "<b>größe</b> 温度",
    "int",
    "// a\\\n",
]


def formula(constant, *terms):
    return {
        "constant": constant,
        "terms": [{"column": name, "part": part, "slope": slope} for name, part, slope in terms],
    }


def every_feature(
    calls="calls", shift="shift", load="load", temps="temps", mode="mode", texts=("day", "night")
):
    """A rule with each kind of test, column, variable and setting."""

    def leaf(count, speed, dose, choice, level):
        y = {temps: count, "speed": speed, "dose": dose, mode: choice, "level": level, "on": True}
        return {"y": y}

    variables = {
        temps: ovs.Integer(-2, 9),
        "speed": ovs.Real(0.1, 7, log=True),
        "dose": ovs.Grid(0.1, 2.5, 0.1),
        mode: ovs.Choice(texts),
        "level": ovs.Vector(ovs.Real(0, 5), 3),
        "on": ovs.Choice([False, True]),
    }
    follow = [formula(0.1, (load, hour, 1.0), (load, "min", -0.3)) for hour in range(3)]
    busy = {
        "if": {"typical_day": [2]},
        "then": leaf(formula(-9.5, (calls, None, 0.2)), 7, 0.3, texts[0], follow),
        "else": {
            "if": {"column": load, "part": "mean", "at_most": 2.1},
            "then": leaf(
                3, formula(0, (calls, None, 0.1), (load, "max", -1)), 2.5, texts[1], follow
            ),
            "else": leaf(4, 1 / 3, formula(-1.3, (calls, None, 0.041)), texts[-1], [1, 2, 3]),
        },
    }
    quiet = {
        "if": {"column": "holiday", "at_most": 0.5},
        "then": leaf(0, 0.1, 0.1, texts[0], [0, 0, 0]),
        "else": leaf(-1, 0.2, 0.7, texts[1], [5, 0, 0]),
    }
    return {
        "format": 1,
        "x": {"core": 14, texts[0] + "_x": texts[1], "sizes": [0.5, 2.0]},
        "variables": {name: variable.describe() for name, variable in variables.items()},
        "columns": {
            calls: {"kind": "number", "low": 30, "high": 100},
            shift: {"kind": "text", "values": list(texts)},
            "holiday": {"kind": "flag", "low": 0, "high": 1},
            load: {"kind": "profile", "low": 0, "high": 5, "length": 3},
            "unread": {"kind": "number", "low": 0, "high": 1},
        },
        "typical_days": {load: {"scale": 1.5, "days": [[1, 1, 4], [4, 2, 1], [2, 4, 2]]}},
        "tree": {"if": {"column": shift, "one_of": list(texts[::2])}, "then": busy, "else": quiet},
        "cost": 103.0,
        "interval": [101.0, None],
        "reliability": 0.96,
        "policy_cost": 100.0,
    }


def awkward():
    """The same rule, with names and texts that mean something in Python, C or a spreadsheet."""
    return every_feature(*AWKWARD[:5], texts=tuple(AWKWARD))


def scenarios(definition, count=400):
    """Mostly covered scenarios. Calls are multiples of a half, so some formulas land on ties."""
    rng = np.random.default_rng(0)
    calls, shift, _, load, _ = definition["columns"]
    texts = [*definition["columns"][shift]["values"], "unheard of"]
    return [
        {
            calls: rng.integers(50, 210).item() / 2,
            shift: texts[rng.integers(len(texts))],
            "holiday": bool(rng.integers(2)),
            load: rng.uniform(0, 5.1, 3).tolist(),
        }
        for _ in range(count)
    ]
