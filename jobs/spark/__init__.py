"""All that touches Spark: the session, the JVM, tasks, and the parent of the workers."""
