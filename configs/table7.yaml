# Table 7 of Mele and Zhu: a negative triangle effect, without two-stars.
name: table7
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  triangles: -2
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {bernoulli: 0.5}
sizes: [50, 100, 200]
replications: 1000
seed: 1977
summary: quantiles
estimators:
  # The first two follow the paper's protocol, which starts them at the truth.
  mcmc-mle: {method: stochastic-approximation, start: truth}
  mean-field: {start: truth, tolerance: 1e-4}
  mple:
  corrected-mf:
