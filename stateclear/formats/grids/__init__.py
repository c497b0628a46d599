"""Test systems that come with their own grid or fleet."""
