"""The hough-register command. Its modules load numba only once there is work, so that --help is quick."""
