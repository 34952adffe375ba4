"""The asynchronous shell around the pipeline: tasks, queues and supervision."""
