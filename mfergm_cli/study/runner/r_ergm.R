# Fits networks with R's ergm for as long as requests arrive. Each request and reply is JSON, in
# the framing of workers/child.py. Nothing that arrives is parsed as R.

`%or%` <- function(value, default) if (is.null(value)) default else value

network_of <- function(request) {
  nw <- network::network.initialize(
    request$n, directed = request$directed, bipartite = request$bipartite %or% FALSE
  )
  for (kind in c("ties", "unobserved")) {
    ends <- lapply(request[[kind]], unlist)
    is_unobserved <- as.list(rep(kind == "unobserved", length(ends[[1]])))
    if (length(is_unobserved)) {
      nw <- network::add.edges(
        nw, ends[[1]], ends[[2]], as.list(rep("na", length(is_unobserved))), is_unobserved
      )
    }
  }
  nw <- network::set.vertex.attribute(nw, "group", unlist(request$group))
  for (k in seq_along(request$terms)) {
    term <- request$terms[[k]]
    if (!is.null(term$values)) {
      nw <- network::set.vertex.attribute(nw, paste0("x", k), unlist(term$values))
    }
    if (!is.null(term$matrix)) {
      values <- matrix(as.numeric(unlist(term$matrix)), length(term$matrix), byrow = TRUE)
      nw <- network::set.network.attribute(nw, paste0("x", k), values)
    }
  }
  nw
}

# For counting, a curved term is held at its starting decay, and an offset is a plain term.
formula_of <- function(nw, terms, for_counting) {
  calls <- lapply(seq_along(terms), function(k) {
    term <- terms[[k]]
    arguments <- lapply(term$arguments, unlist)
    if (!is.null(term$values) || !is.null(term$matrix)) arguments <- c(paste0("x", k), arguments)
    if (isFALSE(arguments$fixed)) {
      arguments$fixed <- for_counting
      arguments[[if (for_counting) "cutoff" else "decay"]] <- NULL
    }
    plain <- as.call(c(as.name(term$name), arguments))
    if (is.null(term$offset) || for_counting) plain else call("offset", plain)
  })
  eval(call("~", quote(nw), Reduce(function(a, b) call("+", a, b), calls)))
}

constraints_of <- function(request) {
  calls <- list(quote(.))
  if (max(unlist(request$group)) > 0) calls <- c(calls, quote(blockdiag("group")))
  if (length(request$caps)) calls <- c(calls, as.call(c(quote(bd), request$caps)))
  eval(call("~", Reduce(function(a, b) call("+", a, b), calls)))
}

control_of <- function(request) {
  control <- lapply(request$control, unlist)
  known <- setdiff(names(formals(ergm::control.ergm)), "...")
  for (name in setdiff(names(control), known)) stop("control.ergm has no argument ", name)
  if (!is.null(request$start)) control$init <- as.numeric(unlist(request$start))
  do.call(ergm::control.ergm, control)
}

fit <- function(request) {
  nw <- network_of(request)
  counts <- summary(formula_of(nw, request$terms, TRUE))
  formula <- formula_of(nw, request$terms, FALSE)
  offsets <- unlist(lapply(request$terms, function(term) as.numeric(term$offset)))
  constraints <- constraints_of(request)
  control <- control_of(request)
  set.seed(request$seed, "Mersenne-Twister", "Inversion", "Rejection")
  started <- cpu_seconds()
  on.exit(seconds <<- cpu_seconds() - started)
  found <- ergm::ergm(
    formula, constraints = constraints, offset.coef = if (length(offsets)) offsets,
    estimate = request$estimate, eval.loglik = FALSE, control = control
  )
  exactly <- function(values) I(sprintf("%.17g", values))
  list(
    counts = exactly(counts), estimate = exactly(coef(found)), covariance = exactly(vcov(found)),
    failed = isTRUE(found$failure)
  )
}

describe <- function(request) {
  if (!requireNamespace("ergm", quietly = TRUE)) return(list(missing = "ergm"))
  control_of(request)
  list(R = as.character(getRversion()), ergm = as.character(utils::packageVersion("ergm")))
}

# R loads code when it is first used, which should be in no fit's time.
warm_up <- function(request) {
  library(ergm)
  nw <- network::network.initialize(6, directed = FALSE)
  nw[cbind(c(1, 1, 2, 3, 4), c(2, 3, 3, 4, 5))] <- 1
  control <- ergm::control.ergm(MCMLE.maxit = 1, MCMC.interval = 16, seed = 1)
  ergm::ergm(nw ~ edges + triangle, eval.loglik = FALSE, control = control)
  list()
}

cpu_seconds <- function() sum(proc.time()[-3], na.rm = TRUE)

answer <- function(request) {
  warnings <- character()
  stopped <- FALSE
  action <- switch(request$action, fit = fit, describe = describe, warm_up = warm_up)
  reply <- withCallingHandlers(
    tryCatch(action(request), error = function(error) list(error = conditionMessage(error))),
    warning = function(warning) {
      warnings <<- union(warnings, conditionMessage(warning))
      invokeRestart("muffleWarning")
    },
    message = function(message) {
      # A fit that used up its iterations says so in this message alone.
      stopped <<- stopped || grepl("did not converge after", conditionMessage(message))
      invokeRestart("muffleMessage")
    }
  )
  c(reply, list(warnings = I(warnings), stopped = stopped))
}

has_json <- requireNamespace("jsonlite", quietly = TRUE)
input <- file("stdin", "r")
while (length(lines <- readLines(input, 2)) == 2) {
  seconds <- 0
  reply <- '{"missing": "jsonlite"}'
  if (has_json) {
    request <- jsonlite::parse_json(lines[2])
    utils::capture.output(reply <- jsonlite::toJSON(answer(request), auto_unbox = TRUE))
  }
  reply <- iconv(reply, "UTF-8", "ASCII", sub = "'")
  cat("@mfergm ", nchar(reply), " ", sprintf("%.6f", seconds), "\n", reply, sep = "")
  flush(stdout())
}
