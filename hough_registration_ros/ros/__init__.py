"""The node, its parameters, QoS and messages: converts, calls and publishes."""
