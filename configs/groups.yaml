# Twenty classes of different sizes, fitted together. Ties are rarer in larger classes, and
# homophily is stronger in the classes of one track.
name: groups
networks: 20
groups:                    # a law for each attribute of the networks
  relative_size: {uniform: [0.6, 1.4]}   # 15 to 35 pupils at n = 25; or list them, as n: [18, 31]
  track: {blocks: [1, 1]}
parameters:
  N(~edges, lm=~log(n)): [0.5, -1]       # the intercept, and the slope in the class's own log(n)
  N(~nodematch(sex), lm=~track): [0.5, 0.4]
  gwesp(0.25): 0.4                       # a term outside N() is the same in every class
scale: counts              # that of R's ergm
attributes:
  sex: {bernoulli: 0.5}
sizes: [25]                # the mean size of a class
replications: 200
seed: 1
summary: performance
estimators: [mcmc-mle, mple]
