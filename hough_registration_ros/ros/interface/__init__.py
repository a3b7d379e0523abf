"""What the nodes are built from: parameters, subscriptions, services, publishers and workers."""
