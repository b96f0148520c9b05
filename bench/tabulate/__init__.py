"""Tables of third-party simulators at every point of a problem, which give its exact optimum."""
