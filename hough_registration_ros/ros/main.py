"""The `hough_registration_node` executable, and how every node is run."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from importlib import import_module

from ..dependencies import advice, enter_environment

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Seconds between looks at whether to stop. The diagnostics wake the executor this often anyway.
_SPIN_TIMEOUT = 0.5
# Seconds to wait for a registration that is under way.
_WORKER_GRACE = 1.0
# Seconds between two logged exceptions.
_ERROR_PERIOD = 5.0
_USAGE_ERROR = 2


def main(args: list[str] | None = None) -> int:
    """Run the node until Ctrl-C or SIGTERM. Return 0, or 2 if it cannot start."""
    return serve("hough_registration_node", "node", "HoughRegistrationNode", args)


def serve(program: str, module: str, node_class: str, args: list[str] | None) -> int:
    """The same for any node of this package. It is given by name, since importing it may fail."""
    if args is None:
        enter_environment()
    # A flag, set up before the slow imports: rclpy's handlers would shut ROS down in mid-callback.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda received, _frame: signals.append(received))
    try:
        return _run(program, module, node_class, args, lambda: bool(signals))
    except Exception as error:
        if remedy := advice(error):
            return _refuse(program, remedy)
        raise
    finally:
        for number in _STOP_SIGNALS:  # Under ros2 launch a second SIGINT follows the terminal's.
            signal.signal(number, signal.SIG_IGN)


def _run(
    program: str, module: str, node_class: str, args: list[str] | None, should_stop: Callable[[], bool]
) -> int:
    import rclpy
    from rclpy.exceptions import ParameterException
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from .interface.parameters import ParameterError

    make_node = getattr(import_module(f".{module}", __package__), node_class)
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _refuse(program, f"cannot start ROS: {error}")
    try:
        node = make_node()
    except (ParameterError, ParameterException) as error:  # The latter is for rclpy's own use_sim_time.
        rclpy.shutdown()
        return _refuse(program, f"bad parameter: {error.args[0]}")

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    status = 0
    while not (status or should_stop()):
        try:
            executor.spin_once(timeout_sec=_SPIN_TIMEOUT)
        except ParameterError as error:
            status = _refuse(program, f"bad parameter: {error.args[0]}")
        except Exception:  # Before Kilted, rclpy raises even for a lifecycle request that does not apply.
            if not rclpy.ok():
                raise
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=_ERROR_PERIOD)

    workers_ended = [worker.stop(_WORKER_GRACE) for worker in node.workers]
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
    if not all(workers_ended):
        # The compiler cannot be interrupted, and can crash if the interpreter is torn down beneath it.
        sys.stdout.flush()
        os._exit(status)
    return status


def _refuse(program: str, cause: str) -> int:
    print(f"{program}: {cause}", file=sys.stderr)
    return _USAGE_ERROR


if __name__ == "__main__":
    sys.exit(main())
