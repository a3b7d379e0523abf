"""`~/reset`, `~/save` and `~/register_now`."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from ...streams.settings import RefusalError

# Seconds. A reply can be lost if its service is destroyed at once, and rclpy cannot wait for its delivery.
_DELIVERY = 0.5


def offer(node: Node, name: str, action: Callable[[], str]) -> None:
    """Serve a Trigger with an action that returns its message, or raises RefusalError."""

    def serve(_request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, action()
        except RefusalError as error:
            response.success, response.message = False, str(error)
        return response

    node.create_service(Trigger, name, serve)


class DeferredTrigger:
    """A Trigger that is answered later, while the executor goes on.

    `begin` starts the work or raises RefusalError. A callback that awaited the answer would keep Humble's
    executor from shutting down. So it returns at once, and the reply that rclpy then sends is held back.
    """

    def __init__(self, node: Node, name: str, begin: Callable[[], None]) -> None:
        self._begin = begin
        self.waiting: list[Any] = []
        """The headers of the calls whose work has not started."""
        self._underway: list[Any] = []
        service = node.create_service(Trigger, name, lambda _request, response: response)
        self._send, service.send_response = service.send_response, self._hold

    def started(self) -> None:
        """Note that the work for the waiting calls is under way."""
        self._underway += self.waiting
        self.waiting = []

    def answer(self, success: bool, message: str) -> None:
        """Answer the calls whose work was under way."""
        calls, self._underway = self._underway, []
        for call in calls:
            self._send(Trigger.Response(success=success, message=message), call)

    def refuse_all(self, cause: str) -> None:
        self.started()
        self.answer(False, cause)

    def close(self, cause: str) -> None:
        """Refuse the open calls, ahead of the node's end."""
        if self.waiting or self._underway:
            self.refuse_all(cause)
            time.sleep(_DELIVERY)

    def _hold(self, _response: Any, call: Any) -> None:
        self.waiting.append(call)
        try:
            self._begin()
        except RefusalError as error:
            self._send(Trigger.Response(success=False, message=str(error)), self.waiting.pop())
