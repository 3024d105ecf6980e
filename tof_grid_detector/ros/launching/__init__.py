"""What the launch files call. Only `actions` needs `launch`, so the rest is tested without it."""
