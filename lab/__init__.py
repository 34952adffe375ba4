"""What researchers do with recordings, as functions that return results and print nothing."""
