"""Schedulers for video frames with deadlines."""
