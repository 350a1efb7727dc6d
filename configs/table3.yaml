# Table 3 of Mele and Zhu: large, very sparse networks.
name: table3
parameters:          # the true values
  edges: -3
  nodematch(x): 1
  twostars: 2
  triangles: 1
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {r_bernoulli: [0.5, 1977]}   # Bernoulli(0.5), as R drew it from the authors' seed
sizes: [500, 1000]
replications: {500: 1000, 1000: 500}
seed: 1977
summary: mad
estimators:
  # The paper's three columns. The first two repeat the authors' computations, from the truth.
  mcmc-mle: {method: as-published, start: truth}
  mean-field: {solver: as-published, start: truth}
  mple:
  # These converge, and start from the data.
  mle: {estimator: mcmc-mle}
  corrected-mf:
