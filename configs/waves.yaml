# A network that is seen three times. One model says which ties form, and another which persist.
# Estimators condition on the first wave.
name: waves
waves: 3
first_wave:                # without this, the model below runs for ten transitions from no ties
  parameters:
    edges: {mean_degree: 4}
    nodematch(x): 1
parameters:
  Form(~edges): -4.5
  Form(~nodematch(x)): 1
  Form(~gwesp(0.25)): 0.5
  Persist(~edges): 0.2
  Persist(~nodematch(x)): 0.4
scale: counts              # that of R's tergm
attributes:
  x: {bernoulli: 0.5}
sizes: [60]
replications: 200
seed: 1
summary: performance
estimators: [mcmc-mle, mple]
