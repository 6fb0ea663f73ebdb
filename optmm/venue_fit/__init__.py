"""What `optmm fit` takes, returns and writes."""
