# A Monte Carlo study. Edit it, then give it to `mfergm run`. Its name is this file's.

parameters:                # the true values; a term that is absent is not in the model
  edges: -2
  nodematch(x): 1          # also nodefactor(a), nodemix(a), nodecov(a), absdiff(a)
  twostars: 1
  triangles: 1             # also gwesp(0.5), gwdegree(0.5)
scale: published           # published | potential | counts (that of R's ergm)

attributes:                # drawn once for each size
  x: {bernoulli: 0.5}      # also {categorical: [0.5, 0.3, 0.2]}, {blocks: [1, 1]},
                           # {normal: [0, 1]}, {uniform: [0, 1]}
redraw_attributes: false   # true draws them for each replication

sizes: [50, 100]
replications: 200          # or by size: {50: 1000, 100: 500}
seed: 1
summary: mad               # the table's rows: mad | quantiles | performance

# Each replication has its own chain, with a burn-in found by a pilot. For one long chain:
# sampler: {chain: single, burn_in: 10000000, interval: 10000}

estimators:
  mcmc-mle:                # {method: stochastic-approximation}, {precision: 0.05}
  mple:                    # {std_errors: sandwich}
  corrected-mf:
  # mean-field: {solver: as-published, start: truth}               # as in the paper's tables
  # far-start: {estimator: mean-field, start: [-2, 1, -1, 5]}      # one estimator twice
