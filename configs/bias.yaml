# Table 1's design in small networks, where the MLE of twostars is well under the truth.
# `bias: mean` and `bias: median` remove the first-order bias of the mean or of the median.
name: bias
parameters:          # the true values
  edges: -2
  nodematch(x): 1
  twostars: 1
  triangles: 1
scale: published
attributes:
  x: {bernoulli: 0.5}
sizes: [50, 100]
replications: 1000
seed: 1977
summary: performance
estimators:
  corrected-mf:
  mean-unbiased: {estimator: corrected-mf, bias: mean}
  median-unbiased: {estimator: corrected-mf, bias: median}
  # mcmc-mle takes the same option for other terms, such as gwesp, and simulates for longer:
  # simulated: {estimator: mcmc-mle, bias: median}
