# The size of Wald and likelihood-ratio tests under dependence. Every named hypothesis is true.
name: size-of-tests
parameters:
  edges: -3
  nodematch(x): 0.5
  nodematch(z): 0
  gwesp(0.25, fixed=TRUE): 0.5
scale: counts
attributes:
  x: {blocks: [1, 1]}
  z: {bernoulli: 0.5}
sizes: [60]
replications: 600
seed: 1
summary: tests
tests:
  wald one: "gwesp(0.25, fixed=TRUE) = 0.5"
  wald two: "nodematch(z) = 0, gwesp(0.25, fixed=TRUE) = 0.5"
  lr one: {restrictions: "gwesp(0.25, fixed=TRUE) = 0.5", method: lr}
  lr two: {restrictions: "nodematch(z) = 0, gwesp(0.25, fixed=TRUE) = 0.5", method: lr}
estimators: [mcmc-mle, mple]
