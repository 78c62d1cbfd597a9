"""What the API answers with. Times are Unix seconds. No field holds a secret."""
