"""Figures as table cells."""


def milliseconds(seconds: float) -> str:
    value = 1000 * seconds
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def times(ratio: float) -> str:
    return f"{ratio:.1f} x"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"
