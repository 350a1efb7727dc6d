# How much homophily does a model without clustering find, when friends of friends become friends?
# Ties inside a group share more partners, so leaving out gwesp credits their closure to the group.
name: omitted-clustering
parameters:
  edges: -4
  nodematch(x): 1
  gwesp(0.25): 0
scale: counts              # that of R's ergm
attributes:
  x: {blocks: [1, 1]}      # two groups of equal size
grid:
  gwesp(0.25): [0, 0.4, 0.8]
sizes: [60, 120]
replications: 200
seed: 1
summary: performance
estimators:
  omitted: {estimator: mple, terms: edges + nodematch(x)}   # a logit, and this model's exact MLE
  included: {estimator: mcmc-mle}
