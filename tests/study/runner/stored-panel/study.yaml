waves: 3
first_wave: {parameters: {edges: {mean_degree: 2}}}
groups: {n: [5, 7], track: {normal: [0, 1]}}
attributes: {z: {values: [0, 1, 3], resample: true}}
redraw_attributes: true
define: {square: "term.py:square"}
parameters:
  Form(~edges, lm=~track): [-1, 0.2]
  Persist(~edges + square): [1 / n, 0.1]
unobserved: {nodes: 0.1}
scale: counts
replications: 2
estimators: [mple]
