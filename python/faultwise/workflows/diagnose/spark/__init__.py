"""A diagnosis on Apache Spark."""
