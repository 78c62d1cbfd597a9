"""The ways in which a message reaches a receiver: a webhook, or one of Apprise's services."""
