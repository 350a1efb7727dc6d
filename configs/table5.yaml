# Table 5 of Mele and Zhu: a stronger two-star effect, without triangles.
name: table5
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: 2
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {r_bernoulli: [0.5, 1977]}   # Bernoulli(0.5), as R drew it from the authors' seed
sizes: [50, 100, 200]
replications: 1000
seed: 1977
summary: quantiles
estimators:
  # The paper's three columns. The first two repeat the authors' computations, from the truth.
  mcmc-mle: {method: as-published, start: truth}
  mean-field: {solver: as-published, start: truth}
  mple:
  # These converge, and start from the data.
  mle: {estimator: mcmc-mle}
  corrected-mf:
