"""The renditions that are followed beside the video's, and that never hold it up."""
