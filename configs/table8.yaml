# Table 8 of Mele and Zhu: negative couplings, where the paper reports poor mean-field convergence.
name: table8
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: -1
  triangles: -1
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
