# Table 1 of Mele and Zhu: sparse networks with homophily and mild positive couplings.
name: table1
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: 1
  triangles: 1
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
