"""What a study still lacks, cut into tasks and run on a pool or a cluster."""
