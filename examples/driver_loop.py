"""The stateless driver alone: you hold the state and the keys, and you call the simulator."""

import jax

from ovsjax import catalog, driver

example = catalog.supply_chain()  # any Problem and simulator will do

key = jax.random.key(0)
state = driver.init(key, example.problem, budget=60)
while not state.done:
    key, step_key = jax.random.split(key)
    state, runs = driver.ask(step_key, state, n=4)
    for run in runs:  # in any order, on any machine
        state = driver.tell(step_key, state, run.id, example.simulate(run.x, run.y, run.xi))
answer = driver.recommend(key, state)

print(f"x = {answer.x} after {state.spent} runs, at an estimated cost of {answer.policy_cost:.0f}")
print(f"Its true cost is {example.regret(answer.x):.1f} % above the optimum")
