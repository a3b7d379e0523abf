"""The node's uses: what to register next, and what to make of the result. Needs no ROS, thread or clock.

`settings.make_mode` builds one, and `base.Mode` is their interface. Nothing is imported here, so that the
settings stay readable without numba.
"""
