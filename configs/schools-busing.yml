# What would busing do? School A is 80% black and school B 85% white. Pupils trade places between
# them, so that both keep their size. Give this file to `mfergm counterfactual`.
fit: schools.fit                       # from `mfergm fit ... --save schools.fit`
outcomes: [freeman(race), "nodemix(race, levels2=2)", mean_degree]
seed: 1
scenarios:
  busing:
    swap: ['school == "A" & race == "black"', 'school == "B" & race == "white"']
    count: [8, 16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160]
