"""The command line and the Spark jobs. No other package imports pyspark."""
