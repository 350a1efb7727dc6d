parameters: {edges: -1, nodematch(x): 0.5, twostars: 1}
sizes: [20]
replications: 3
estimators:
  mple: {time_limit: 30}
  corrected-mf: {time_limit: 1e-9}
