"""The networks that hop/hop.h runs on. Each has 64 nodes, and all times are in nanoseconds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

MILLISECOND = 1_000_000
SIDE = 8
NODES = SIDE * SIDE


class Link(NamedTuple):
    to: int
    delay: int


class Node(NamedTuple):
    #: The work of each of its events, in units. It is a multiple of a half.
    cost: float
    #: The mean time between its packets, or 0 if it makes none.
    interval: int
    hops: int
    links: list[Link]


@dataclass(frozen=True)
class Network:
    name: str
    nodes: list[Node]

    def links(self) -> Iterator[tuple[int, Link]]:
        """Every link, with the node that it leaves."""
        return ((index, link) for index, node in enumerate(self.nodes) for link in node.links)

    def text(self, end: int) -> str:
        """The file that `hop::TheNetwork` reads, for a run until `end`."""
        lines = [f"{end} {len(self.nodes)}"]
        for node in self.nodes:
            links = " ".join(f"{link.to} {link.delay}" for link in node.links)
            lines.append(f"{node.cost} {node.interval} {node.hops} {len(node.links)} {links}")
        return "\n".join([*lines, ""])


def torus_links(index: int, along: int, across: int) -> list[Link]:
    """The links to a node's neighbours, with delays in milliseconds along rows and across them."""
    row, column = divmod(index, SIDE)
    in_row = [Link(row * SIDE + (column + step) % SIDE, along * MILLISECOND) for step in (1, -1)]
    return in_row + [Link((index + step * SIDE) % NODES, across * MILLISECOND) for step in (1, -1)]


def even_node(index: int) -> Node:
    """Of a torus with even work, and a short lookahead between its rows."""
    return Node(1, 127 * MILLISECOND, 6, torus_links(index, 20, 5))


def hot_node(index: int) -> Node:
    """Of a torus whose first two rows make most packets, and have one very slow node."""
    cost = 4 if index == 11 else (0.5, 1, 0.5, 1.5, 1)[index % 5]
    interval = 40 if index < 2 * SIDE else 500
    return Node(cost, interval * MILLISECOND, 6, torus_links(index, 20, 20))


def pipeline_node(index: int) -> Node:
    """Of 16 stages of four nodes, with uneven work and no way back."""
    stage, lane = divmod(index, 4)
    cost = (0.5, 1, 1.5, 1)[stage * 7 % 4] * (2 if stage == 9 else 1)
    onward = [Link(4 * (stage + 1) + (lane + step) % 4, 5 * MILLISECOND) for step in (0, 1)]
    return Node(cost, 18 * MILLISECOND if stage == 0 else 0, 99, onward if stage < 15 else [])


NETWORKS = {
    name: Network(name, [node(index) for index in range(NODES)])
    for name, node in [("even", even_node), ("hot", hot_node), ("pipeline", pipeline_node)]
}
