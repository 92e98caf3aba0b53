"""Each module lists its WORKLOADS, and imports jaxrank lazily so that cold times are cold."""
