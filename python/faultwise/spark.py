"""A diagnosis on Apache Spark. It needs the extra `spark`, on the driver and the executors."""

from faultwise.workflows.diagnose.spark.run import diagnose

__all__ = ["diagnose"]
