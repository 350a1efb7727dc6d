# Table 3 of Mele and Zhu: large, very sparse networks.
name: table3
parameters:          # the true values
  edges: -3
  nodematch(x): 1
  twostars: 2
  triangles: 1
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {bernoulli: 0.5}
sizes: [500, 1000]
replications: {500: 1000, 1000: 500}
seed: 1977
summary: mad
estimators:
  # The first two follow the paper's protocol, which starts them at the truth.
  mcmc-mle: {method: stochastic-approximation, start: truth}
  mean-field: {start: truth, tolerance: 1e-4}
  mple:
  corrected-mf:
