parameters: {edges: -1.2, nodematch(x): 0.5, twostars: 1, triangles: 1}
sizes: [12, 70]
replications: 6
seed: 3
estimators:
  mple:
  corrected-mf:
  mcmc-mle: {start: truth}
  loose: {estimator: mean-field, tolerance: 1e-4}
