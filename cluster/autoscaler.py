"""Asks the autoscaler of a KubeRay or `ray up` cluster for machines, and reads its verdict."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Self

from ray.autoscaler.sdk import request_resources
from ray.autoscaler.v2.sdk import get_cluster_resource_state
from ray.core.generated.autoscaler_pb2 import GetClusterStatusReply
from ray.experimental.internal_kv import internal_kv_get_gcs_client


def has_autoscaler() -> bool:
    """Only nodes that an autoscaler's launcher started have a node type."""
    nodes = get_cluster_resource_state(internal_kv_get_gcs_client()).node_states
    return any(node.ray_node_type_name for node in nodes)


class Autoscaler:
    """A request for a cluster of some total size, which is withdrawn when the block ends."""

    def __init__(self) -> None:
        self._asked: Counter[str] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.ask_for({})

    def ask_for(self, total: Mapping[str, float]) -> None:
        units = +Counter({kind: math.ceil(amount) for kind, amount in total.items()})
        if units != self._asked:
            request_resources(bundles=[{kind: 1} for kind in units.elements()])
            self._asked = units

    def has_refused(self) -> bool:
        """Whether it has found the request beyond its limits. It looks every few seconds."""
        status = GetClusterStatusReply.FromString(internal_kv_get_gcs_client().get_cluster_status())
        refused = Counter(
            {
                kind: group.count
                for request in status.autoscaling_state.infeasible_cluster_resource_constraints
                for group in request.resource_requests
                for kind in group.request.resources_bundle
            }
        )
        return refused == self._asked
