# A first run of a few seconds: Table 1's model, with fewer and smaller networks.
name: quick
parameters:
  edges: -2
  nodematch(x): 1
  twostars: 1
  triangles: 1
sizes: [50, 100]
replications: 100
seed: 1977
estimators: [mcmc-mle, mple, corrected-mf]
