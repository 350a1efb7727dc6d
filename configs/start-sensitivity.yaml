# Does an estimate come from the data or from its start? Table 1's model, fitted by the paper's
# estimator and by the corrected one, each from the truth and from two wrong starts.
name: start-sensitivity
parameters:
  edges: -2
  nodematch(x): 1
  twostars: 1
  triangles: 1
sizes: [100, 200]
replications: 1000
seed: 1977
estimators:
  mf-truth: {estimator: mean-field, start: truth, tolerance: 1e-4}
  mf-start-a: {estimator: mean-field, start: [-2, 1, -1, 5], tolerance: 1e-4}
  mf-start-b: {estimator: mean-field, start: [-2.2, 1.2, 2, -3], tolerance: 1e-4}
  mf-converged: {estimator: mean-field, start: truth}
  corrected-truth: {estimator: corrected-mf, start: truth}
  corrected-start-a: {estimator: corrected-mf, start: [-2, 1, -1, 5]}
  corrected-start-b: {estimator: corrected-mf, start: [-2.2, 1.2, 2, -3]}
  mcmc-mle:
