# Stored by release 0.1.0, in which LARGEST was the first of two levels of equal size.
parameters: {edges: -1, "nodefactor(g, levels=-LARGEST)": [0.4, -0.2]}
attributes:
  g: {values: [a, a, a, a, a, b, b, b, b, b, c, c]}
sizes: [12]
replications: 2
estimators: [mple]
