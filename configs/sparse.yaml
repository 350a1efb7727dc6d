# The sparse regime: the mean degree stays at 6 as the network grows, so the coefficient of edges
# falls like -log(n). That of gwesp grows with log(n), since a fixed one gives fewer and fewer
# triangles for each node.
name: sparse
parameters:
  edges: {mean_degree: 6}  # solved for at each n, and stored
  nodematch(x): 1
  gwesp(0.25): 0.2 * log(n)
scale: counts              # that of R's ergm
attributes:
  x: {blocks: [1, 1]}      # two groups of equal size
sizes: [50, 100, 200, 400]
replications: 200
seed: 1
summary: performance
estimators: [mcmc-mle, mple]
