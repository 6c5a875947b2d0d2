"""Measurements that users bring."""
