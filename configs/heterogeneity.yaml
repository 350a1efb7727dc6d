# Unobserved heterogeneity, mistaken for clustering. Ties are independent given a node effect that
# no estimator sees, so the true coefficient of gwesp is 0, and its share of rejections is the
# size of its test. Popular nodes share many partners, and gwesp takes the credit.
name: heterogeneity
generator: {function: heterogeneity.py:draw, mean_degree: 5}
parameters:                # the declared truth, and the model that is fitted by default
  edges:                   # left empty: it has no true value in this model
  gwesp(0.25): 0
scale: counts              # that of R's ergm
attributes:
  u: {normal: [0, 1]}
hidden: [u]
redraw_attributes: true
grid:
  generator.sigma: [0, 0.25, 0.5, 0.75, 1]   # the standard deviation of the node effect
sizes: [50, 100]
replications: 400
seed: 1
summary: tests
estimators: [mcmc-mle, mple]
