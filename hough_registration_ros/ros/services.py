"""`~/reset`, `~/save` and `~/register_now`."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ..uses.base import RefusalError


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

    `begin` starts the work or raises RefusalError.
    """

    def __init__(self, node: Node, name: str, begin: Callable[[], None]) -> None:
        self._node, self._begin = node, begin
        self.waiting: list[Future] = []
        """Calls whose work has not started."""
        self._underway: list[Future] = []
        # In the node's own group, a call that waits would hold up every other callback.
        node.create_service(Trigger, name, self._serve, callback_group=ReentrantCallbackGroup())

    def started(self) -> None:
        """Note that the work for the waiting calls is under way."""
        self._underway += self.waiting
        self.waiting = []

    def answer(self, success: bool, message: str) -> None:
        """Answer the calls whose work was under way."""
        calls, self._underway = self._underway, []
        for call in calls:
            call.set_result((success, message))

    def refuse_all(self, cause: str) -> None:
        self.started()
        self.answer(False, cause)

    async def _serve(self, _request: Any, response: Any) -> Any:
        call = Future(executor=self._node.executor)
        self.waiting.append(call)
        try:
            self._begin()
        except RefusalError as error:
            self.waiting.remove(call)
            call.set_result((False, str(error)))
        response.success, response.message = await call
        return response
