"""The routes of alerts and of what belongs to them: clips, silences and receivers."""
