"""Sends the same commands to Redis and to Mayfly, and finds where they answer differently."""
