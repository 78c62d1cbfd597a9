"""What the service keeps and shows of a stream's sound tracks."""
