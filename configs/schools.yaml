# Sixteen schools with 3,600 pupils, whose friendships are directed and segregated by race. It makes
# the data for the analysis of a policy in schools-busing.yml: see "Many schools" in the manual.
name: schools
directed: true
constraints: blockdiag(school)         # pupils name friends in their own school
parameters:
  edges: -6.2
  mutual: 2.5
  nodematch(race): 1.0
  nodematch(grade): 1.5
  gwesp(0.25): 0.7
scale: counts                          # that of R's ergm
attributes:
  school: {file: schools-pupils.csv}
  race: {file: schools-pupils.csv}
  grade: {categorical: [0.25, 0.25, 0.25, 0.25]}
sizes: [3600]
replications: 1
seed: 1
summary: performance
estimators: [mcmc-mle]
