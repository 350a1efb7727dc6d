# Rscript count.R spellings.txt counts.json [SEED]
# Draws small random networks, and stores them with R's counts of each spelling.
suppressMessages({library(ergm); library(ergm.multi); library(tergm)})
arguments <- commandArgs(TRUE)
set.seed(if (length(arguments) > 2) as.integer(arguments[3]) else 1)
invisible(Sys.setlocale("LC_COLLATE", "C"))

draw_nodes <- function(n) list(
  a = sample(rep_len(c("w", "x", "y", "z"), n)),  # with levels of equal size
  s = sample(rep_len(c("f", "m", "m"), n)),
  g = sample(rep_len(c(9, 10, 11, 9, 8, 9, 10), n)),
  z = (2 * sample(-20:60, n) + 1) / 20  # halfway between two tenths
)
draw_network <- function(nodes, kind, ...) {
  n <- length(nodes$a)
  first <- if (kind == "bipartite") n %/% 2 + 1 else 0
  ties <- matrix(runif(n * n) < 0.45, n)
  ties <- ties & if (first) row(ties) <= first & col(ties) > first else
    if (kind == "directed") row(ties) != col(ties) else row(ties) < col(ties)
  list(nodes = nodes, first_mode = first, ties = which(ties, arr.ind = TRUE), attributes = list(...))
}
as_network <- function(drawn, kind) {
  net <- network.initialize(length(drawn$nodes$a), directed = kind == "directed",
                            bipartite = if (drawn$first_mode) drawn$first_mode else FALSE)
  net <- add.edges(net, drawn$ties[, 1], drawn$ties[, 2])
  for (name in names(drawn$nodes)) net %v% name <- drawn$nodes[[name]]
  for (name in names(drawn$attributes)) net %n% name <- drawn$attributes[[name]]
  net
}
draw <- function(kind, layout) {
  if (layout == "one") return(list(draw_network(draw_nodes(18), kind)))
  nodes <- draw_nodes(12)
  if (layout == "waves") return(lapply(1:4, function(wave) {
    nodes$z <- draw_nodes(12)$z
    draw_network(nodes, kind)
  }))
  lapply(1:8, function(k) draw_network(
    draw_nodes(c(9, 12, 10, 9, 11, 13, 8, 12)[k]), kind,
    track = c("p", "q", "r")[k %% 3 + 1], urban = k > 4, fee = round(runif(1, 1, 9), 1)
  ))
}

found <- list()
for (line in readLines(arguments[1])) {
  if (startsWith(line, "# ")) {
    words <- strsplit(line, " ")[[1]]
    drawn <- draw(words[2], words[3])
    networks <- lapply(drawn, as_network, words[2])
    net <- switch(words[3], one = networks[[1]], groups = Networks(networks), NetSeries(networks))
    found[[length(found) + 1]] <- list(kind = words[2], layout = words[3], networks = drawn)
  } else if (nzchar(line)) {
    counts <- tryCatch(
      I(unname(suppressWarnings(suppressMessages(summary(as.formula(paste("net ~", line))))))),
      error = conditionMessage
    )
    found[[length(found)]]$counts[[line]] <- counts
  }
}
jsonlite::write_json(found, arguments[2], auto_unbox = TRUE, digits = 10)
