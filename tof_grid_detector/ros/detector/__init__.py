"""The detector node's parts: subscriptions, configuration, recording, display and health."""
