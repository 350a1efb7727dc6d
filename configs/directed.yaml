# Friendship nominations in ten classes, where each pupil names up to five classmates.
name: directed
directed: true
constraints: bd(maxout=5)
networks: 10               # each replication is ten classes, fitted together
parameters:
  edges: -3
  mutual: 2
  nodematch(sex): 0.8
  gwesp(0.25): 0.4         # i names j more readily if someone whom i names does
scale: counts              # that of R's ergm
attributes:
  sex: {bernoulli: 0.5}
sizes: [25]                # pupils in a class
replications: 200
seed: 1
summary: performance
estimators: [mcmc-mle, mple]
