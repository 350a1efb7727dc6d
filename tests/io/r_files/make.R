# Writes this folder's files, and prints the counts that tests/io/test_files_r.py expects.
suppressMessages({library(ergm); library(ergm.multi); library(tergm)})

make <- function(tails, heads, names = c("zoë", "amy", "bob", "cy"), directed = TRUE, ...) {
  net <- network.initialize(length(names), directed = directed, ...)
  network.vertex.names(net) <- names
  add.edges(net, tails, heads)
}

friends <- make(c(1, 2, 1, 3, 4, 2), c(2, 1, 3, 4, 2, 4))
friends %v% "age" <- c(30.5, 20, 41, 25)
friends %v% "sex" <- c("F", "F", "M", NA)
friends %v% "smokes" <- c(TRUE, FALSE, TRUE, TRUE)
friends %e% "years" <- c(3, 4, 0, 6, 7, 8)
friends %n% "km" <- matrix(1:16, 4)
delete.edges(friends, 6)
friends[3, 1] <- NA
saveRDS(friends, "friends.rds")
print(summary(friends ~ edges + mutual + nodeocov("age") + nodecov("smokes") + edgecov("km") + sender))

clubs <- make(c(1, 2, 2), c(3, 3, 4), c("1", "2", "1", "2"), FALSE, bipartite = 2)
saveRDS(clubs, "clubs.rds", compress = "xz")

first <- make(c(1, 2), c(2, 1))
second <- make(c(1, 2, 3), c(2, 3, 4))
third <- make(c(2, 3, 4, 1), c(3, 4, 3, 3))
save(first, second, third, file = "waves.RData", compress = "bzip2")
print(summary(NetSeries(first, second, third) ~ Form(~edges + mutual) + Persist(~edges, lm = ~.Time)))

first %n% "urban" <- TRUE
second %n% "urban" <- FALSE
third %n% "urban" <- TRUE
saveRDS(list(north = first, south = second, east = third), "schools.rds")
print(summary(Networks(first, second, third) ~ N(~edges, lm = ~urban) + N(~mutual, subset = ~urban)))

ties <- data.frame(from = factor(c("b", "c")), to = c("a", "b"))
nodes <- data.frame(size = ordered(c("low", "high", "low"), c("low", "high")), x = c(1L, NA, 3L),
                    row.names = c("a", "b", "c"))
save(ties, nodes, file = "frames.rda", version = 2)

labelled <- matrix(c(0, 1, 0, 0, 0, NA, 1, 0, 0), 3, dimnames = rep(list(c("a", "b", "c")), 2))
matrices <- list(labelled = labelled, bare = unname(labelled) > 0, listed = cbind(1:3, c(2, 3, 4)),
                 named = cbind(c("a", "b"), c("b", "c")), sparse = Matrix::Matrix(labelled, sparse = TRUE),
                 layers = array(c(0, 1, 1, 0, 0, 0, 0, 0), c(2, 2, 2)))
save(list = names(matrices), envir = list2env(matrices), file = "matrices.RData")
saveRDS(structure(list(3, TRUE, new.env()), class = "igraph"), "igraph.rds")
