"""What `optmm bench` measures."""
