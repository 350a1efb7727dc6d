directed: true
parameters: {edges: -1, mutual: 1, nodematch(x): 0.5, edgecov(d): -0.5}
pairs:
  d: {uniform: [0, 1]}
unobserved: 0.1
grid:
  networks: [1, 2]
sizes: [12]
replications: 6
seed: 3
estimators:
  mple:
  mine: {function: mine.py:fit, terms: edges}
