# Table 8 of Mele and Zhu: negative couplings, where the paper reports poor mean-field convergence.
name: table8
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: -1
  triangles: -1
scale: published     # the scale that the paper's tables were computed on
attributes:
  x: {r_bernoulli: [0.5, 1977]}   # Bernoulli(0.5), as R drew it from the authors' seed
sizes: [50, 100, 200, 500]
replications: 1000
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
