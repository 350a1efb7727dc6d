# Does an estimate come from the data or from its start? Table 1's model, fitted from the truth and
# from two wrong starts: as in the paper's tables, by the printed Algorithm 1, and corrected.
name: start-sensitivity
parameters:
  edges: -2
  nodematch(x): 1
  twostars: 1
  triangles: 1
sizes: [100, 200]
replications: 300
seed: 1977
estimators:
  published-truth: {estimator: mean-field, solver: as-published, start: truth}
  published-start-a: {estimator: mean-field, solver: as-published, start: [-2, 1, -1, 5]}
  published-start-b: {estimator: mean-field, solver: as-published, start: [-2.2, 1.2, 2, -3]}
  # Algorithm 1, with a search that stops once it gains under 1e-4, and with one that converges.
  mf-truth: {estimator: mean-field, start: truth, tolerance: 1e-4}
  mf-start-a: {estimator: mean-field, start: [-2, 1, -1, 5], tolerance: 1e-4}
  mf-start-b: {estimator: mean-field, start: [-2.2, 1.2, 2, -3], tolerance: 1e-4}
  corrected-truth: {estimator: corrected-mf, start: truth}
  corrected-start-a: {estimator: corrected-mf, start: [-2, 1, -1, 5]}
  corrected-start-b: {estimator: corrected-mf, start: [-2.2, 1.2, 2, -3]}
  mf-converged: {estimator: mean-field, start: truth}
  mcmc-mle:
