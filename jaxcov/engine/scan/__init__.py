"""Running a pure task on every batch of the source, on threads or on a cluster."""
