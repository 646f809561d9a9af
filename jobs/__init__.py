"""The command line and the Spark jobs. Data flows one way: commands, stages, then the libraries."""
