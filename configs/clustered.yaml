# Sparse clustered networks, on which independent ties are a poor approximation. A node has about
# three ties at every size, and about a third of the ties lie in triangles.
name: clustered
parameters:
  edges: 0.1 - log(n)
  nodematch(x): 1
  gwesp(0.25): log(n) / 3 - 0.8
scale: counts
attributes:
  x: {blocks: [1, 1]}      # two groups of equal size
sizes: [100, 1000, 10000]
replications: {100: 200, 1000: 60, 10000: 20}
seed: 1
summary: performance
estimators: [corrected-mf, mcmc-mle, mple]
