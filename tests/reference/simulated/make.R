# Simulates the networks in this folder, and stores a long run of R's fit of each in its fit.json.
# Run it here: Rscript make.R [CASE...]
suppressMessages({ library(ergm); library(ergm.multi); library(tergm); library(jsonlite) })
LONG <- list(MCMLE.effectiveSize = NULL, MCMLE.termination = "Hummel", MCMLE.last.boost = 4,
             MCMC.samplesize = 1000, MCMC.interval = 500, MCMLE.maxit = 12)
BRIDGES <- control.logLik.ergm(bridge.nsteps = 32, MCMC.samplesize = 8000, MCMC.interval = 500)

blank <- function(n, directed = FALSE, ...) {
  net <- network.initialize(n, directed = directed, ...)
  net %v% "x" <- sample(c("a", "b"), n, TRUE)
  net %v% "z" <- round(rnorm(n), 2)
  net
}
on <- function(net, terms) as.formula(paste("net ~", terms))
drawn <- function(net, terms, coef, constraints = ~.) {
  simulate(on(net, terms), coef = coef, constraints = constraints,
           control = control.simulate.formula(MCMC.burnin = 1e5))
}
pairs_of <- function(net) setNames(as.data.frame(as.edgelist(net)[, 1:2, drop = FALSE]), c("from", "to"))
nodes_of <- function(net) data.frame(id = seq_len(network.size(net)), x = net %v% "x", z = net %v% "z")
stacked <- function(nets, table_of, column) {
  do.call(rbind, lapply(seq_along(nets), function(k) cbind(setNames(data.frame(k), column), table_of(nets[[k]]))))
}
store <- function(case, fit, terms, flags, ...) {
  dir.create(case, showWarnings = FALSE)
  tables <- list(...)
  for (name in names(tables))
    write.csv(tables[[name]], file.path(case, paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
  record <- list(terms = terms, flags = I(flags), names = names(coef(fit)), mle = unname(coef(fit)),
                 mle_se = unname(sqrt(diag(vcov(fit, sources = "model")))),
                 mle_mcse = unname(sqrt(diag(vcov(fit, sources = "estimation")))))
  if (!"bd(maxout=4)" %in% flags) {  # under a cap R gives only a difference from the null model
    fit <- logLik(fit, add = TRUE, control = BRIDGES)
    record <- c(record, loglik = as.numeric(logLik(fit)), nobs = nobs(fit), bic = BIC(fit),
                loglik_se = sqrt(max(0, attr(logLik(fit), "vcov"))))
  }
  write_json(record, file.path(case, "fit.json"), auto_unbox = TRUE, digits = 6)
}
fitted <- function(net, terms, ...) {
  # Hummel's rule stops before a decay has settled.
  more <- list(MCMLE.termination = "none", MCMLE.maxit = 15, MCMC.samplesize = 4000)
  settings <- if (grepl("fixed=FALSE", terms)) modifyList(LONG, more) else LONG
  ergm(on(net, terms), control = do.call(control.ergm, settings), eval.loglik = FALSE, ...)
}
single <- function(case, net, terms, flags = character(), ...) {
  tables <- list(edges = pairs_of(net), nodes = nodes_of(net))
  if (network.naedgecount(net)) tables$unobserved <- pairs_of(is.na(net))
  if (is.bipartite(net)) tables$nodes$mode <- 1 + (tables$nodes$id > net %n% "bipartite")
  do.call(store, c(list(case, fitted(net, terms, ...), terms, c(flags, if (is.directed(net)) "--directed")), tables))
}
panel <- function(case, first, terms, coef) {
  waves <- list(first)
  for (k in 2:3) {
    ties <- as.edgelist(simulate(on(waves[[k - 1]], terms), coef = coef, dynamic = TRUE, output = "final"))
    waves[[k]] <- first
    waves[[k]][, ] <- 0
    waves[[k]][ties[, 1:2]] <- 1
  }
  fit <- tergm(on(waves, terms), estimate = "CMLE", times = 1:3, eval.loglik = FALSE,
               control = control.tergm(CMLE.ergm = do.call(control.ergm, LONG)))
  store(case, fit, terms, c("--wave", "wave", if (is.directed(first)) "--directed"),
        edges = stacked(waves, pairs_of, "wave"), nodes = nodes_of(first))
}

CASES <- list(
  clustered = function(case) {
    terms <- 'edges + nodematch("x") + nodecov("z") + gwesp(0.3, fixed=TRUE)'
    single(case, drawn(blank(40), terms, c(-3.4, 0.7, 0.3, 0.6)), terms)
  },
  markov = function(case) {
    terms <- 'edges + nodematch("x") + kstar(2) + triangle'
    single(case, drawn(blank(30), terms, c(-1, 0.6, -0.1, 0.3)), terms)
  },
  unobserved = function(case) {
    terms <- 'edges + mutual + nodematch("x") + gwesp(0.2, fixed=TRUE)'
    net <- drawn(blank(24, TRUE), terms, c(-2.9, 1.4, 0.6, 0.3))
    net[1:3, ] <- NA
    single(case, net, terms)
  },
  curved = function(case) {
    net <- drawn(blank(45), 'edges + nodematch("x") + gwesp(0.5, fixed=TRUE)', c(-3.8, 0.6, 0.8))
    single(case, net, 'edges + nodematch("x") + gwesp(0.5, fixed=FALSE)')
  },
  capped = function(case) {
    terms <- 'edges + mutual + gwesp(0.2, fixed=TRUE)'
    net <- drawn(blank(24, TRUE), terms, c(-2.2, 1.4, 0.4), ~bd(maxout = 4))
    single(case, net, terms, c("--constraints", "bd(maxout=4)"), constraints = ~bd(maxout = 4))
  },
  `two-mode` = function(case) {
    terms <- 'edges + b1cov("z") + b1star(2) + gwb2degree(0.5, fixed=TRUE)'
    single(case, drawn(blank(50, bipartite = 20), terms, c(-1.5, 0.4, -0.1, -0.5)), terms, "--bipartite")
  },
  forbidden = function(case) {
    terms <- 'edges + nodecov("z") + offset(nodematch("x"))'
    single(case, drawn(blank(24), terms, c(-1, 0.3, -Inf)), terms, c("--offset-coef", "-Inf"), offset.coef = -Inf)
  },
  within = function(case) {
    terms <- 'edges + nodematch("x") + F(~gwesp(0.3, fixed=TRUE), ~nodematch("x"))'
    single(case, drawn(blank(36), terms, c(-2.6, 0.2, 0.6)), terms)
  },
  blocks = function(case) {
    terms <- "edges + gwesp(0.3, fixed=TRUE)"
    single(case, drawn(blank(36), terms, c(-2.8, 0.5)), terms,
           c("--constraints", 'blocks("x", levels2=2)'), constraints = ~blocks("x", levels2 = 2))
  },
  classes = function(case) {
    groups <- data.frame(class = 1:12, track = rep(0:1, 6))
    nets <- lapply(groups$class, function(k) {
      n <- sample(9:16, 1)
      coef <- c(-log(n) - 0.2 + 0.3 * groups$track[k], 1.3, 0.6, 0.3 + 0.2 * groups$track[k])
      net <- drawn(blank(n, TRUE), 'edges + mutual + nodematch("x") + gwesp(0.2, fixed=TRUE)', coef)
      net %n% "track" <- groups$track[k]
      net
    })
    terms <- 'N(~edges, lm=~log(n) + track) + N(~mutual + nodematch("x")) + N(~gwesp(0.2, fixed=TRUE), lm=~track)'
    store(case, fitted(Networks(nets), terms), terms, c("--directed", "--group", "class"), groups = groups,
          edges = stacked(nets, pairs_of, "class"), nodes = stacked(nets, nodes_of, "class"))
  },
  separable = function(case) {
    terms <- 'Form(~edges + nodematch("x") + gwesp(0.3, fixed=TRUE)) + Persist(~edges + gwesp(0.3, fixed=TRUE))'
    panel(case, drawn(blank(30), "edges", -2), terms, c(-3.8, 0.6, 0.5, 0, 0.4))
  },
  crossed = function(case) {
    terms <- 'Form(~edges) + Diss(~edges + nodematch("x")) + Cross(~mutual + gwesp(0.2, fixed=TRUE))'
    panel(case, drawn(blank(20, TRUE), "edges", -1.8), terms, c(-3, 0.3, -0.5, 1.2, 0.3))
  }
)
wanted <- commandArgs(TRUE)
for (case in if (length(wanted)) wanted else names(CASES)) {
  set.seed(match(case, names(CASES)))
  seconds <- system.time(try(suppressMessages(CASES[[case]](case))))[[1]]
  cat(case, round(seconds), "s\n")
}
