"""What the nodes have in common: their process, parameters, queues and messages."""
