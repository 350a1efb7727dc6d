# Table 2 of Mele and Zhu: strong homophily; at n = 50 some networks have no link between types.
name: table2
parameters:          # the true values
  edges: -3
  nodematch(x): 2
  twostars: 1
  triangles: 3
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {bernoulli: 0.5}
sizes: [50, 100, 200, 500]
replications: 1000
seed: 1977
summary: mad
estimators:
  # The first two follow the paper's protocol, which starts them at the truth.
  mcmc-mle: {method: stochastic-approximation, start: truth}
  mean-field: {start: truth, tolerance: 1e-4}
  mple:
  corrected-mf:
