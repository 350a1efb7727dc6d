# Table 9 of Mele and Zhu: couplings of both signs, where the paper reports poor mean-field convergence.
name: table9
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: -2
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
  mean-field: {start: truth, tolerance: 1e-4, restarts: 0}
  mple:
  corrected-mf:
