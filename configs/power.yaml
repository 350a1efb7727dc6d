# How many nodes does it take to detect β, the coefficient of two-stars? Table 1's model without
# its triangles. At twostars = 0 the share that rejects is the test's size.
name: power
parameters:
  edges: -2
  nodematch(x): 1
  twostars: 0
scale: published
attributes:
  x: {blocks: [1, 1]}      # two groups of equal size
grid:
  twostars: [0, 1, 2]
sizes: [50, 100, 200, 400]
replications: 500
seed: 1
summary: tests
estimators: [corrected-mf]
