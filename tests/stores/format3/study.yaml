parameters: {edges: {mean_degree: 4}, nodematch(x): 0.5}
scale: counts
sizes: [12, 16]
replications: 6
seed: 3
level: 0.1
check: true
tests:
  homophily: {restrictions: nodematch(x) = 0, method: lr}
estimators:
  mple:
  mine: {function: mine.py:fit, terms: edges}
