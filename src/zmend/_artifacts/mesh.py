"""An elastic mesh over a section, which is cut along its folds and cracks.

Nodes lie on a square grid, and are counted row by row. Values at the nodes are (nodes, n).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._base.jit import kernel

# Against bending, a mesh resists stretching by this much, and any change at all by the second.
# That holds it where nothing matches.
STRETCHING, INERTIA = 0.02, 1e-4


@dataclass(frozen=True, eq=False)
class Mesh:
    """`cut` is a mask of the section's pixels. Nodes are `spacing` pixels apart."""

    cut: np.ndarray
    spacing: int

    @cached_property
    def _axes(self) -> list[np.ndarray]:
        return [np.arange(self.spacing // 2, side, self.spacing) for side in self.cut.shape]

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(map(len, self._axes))

    @cached_property
    def places(self) -> np.ndarray:
        """(nodes, 2), in pixels."""
        return np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def alive(self) -> np.ndarray:
        """A mask of the nodes that lie on no cut."""
        return ~self.cut[tuple(self.places.T)]

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        """For y and x, a mask of the nodes that are joined to the next one."""
        edges = []
        for axis, lines in enumerate((self.cut[:, self._axes[1]], self.cut[self._axes[0]].T)):
            along = self._axes[axis]
            crossed = np.cumsum(lines, axis=0)[along]
            joined = np.pad(np.diff(crossed, axis=0) == 0, ((0, 1), (0, 0))) & ~lines[along]
            edges.append((joined.T if axis else joined).ravel())
        return edges

    @cached_property
    def _differences(self) -> list[sparse.csr_array]:
        """For y and x: from each node to the next. It is 0 where they are not joined."""
        count = len(self.places)
        return [
            sparse.diags_array(joined * 1.0)
            @ (sparse.eye_array(count, k=step) - sparse.eye_array(count)).tocsr()
            for joined, step in zip(self._edges, (self.grid[1], 1), strict=True)
        ]

    @cached_property
    def _stretching(self) -> sparse.csr_array:
        down, across = self._differences
        return down.T @ down + across.T @ across

    @cached_property
    def _stiffness(self) -> sparse.csr_array:
        """That of a thin plate. A second difference counts where both its edges are whole."""
        total = STRETCHING * self._stretching
        for first, joined in zip(self._differences, self._edges, strict=True):
            for second in self._differences:
                both = sparse.diags_array(joined * (second @ (joined * 1.0) == 0) * 1.0)
                bend = both @ second @ first
                total = total + bend.T @ bend
        return total

    @cached_property
    def owners(self) -> np.ndarray:
        """For each pixel, the nearest node on its side of the cuts. Within a cut it is that of the
        nearest side."""
        owners = np.full(self.cut.shape, -1, np.int32)
        queue, nodes = np.empty(owners.size, np.int32), np.flatnonzero(self.alive)
        queue[: len(nodes)] = np.ravel_multi_index(tuple(self.places[nodes].T), owners.shape)
        owners.ravel()[queue[: len(nodes)]] = nodes
        _flood(self.cut, len(nodes), queue, owners)
        return owners

    def sides(self, nodes: np.ndarray) -> np.ndarray:
        """For a mask of nodes, the number of each one's connected part."""
        chosen = sparse.diags_array(nodes * 1.0)
        joined = chosen @ self._stretching @ chosen
        joined.eliminate_zeros()
        return connected_components(joined, directed=False)[1]

    def largest_side(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sides = self.sides(nodes)
        return nodes & (sides == np.bincount(sides, weights * nodes).argmax())

    def spread(self, values: np.ndarray, sigma: float) -> np.ndarray:
        """Blurred by a σ in pixels, but never across a cut."""
        step = (sparse.eye_array(len(values)) - self._stretching / 6).astype(values.dtype)
        for _ in range(round(3 * (sigma / self.spacing) ** 2)):
            values = step @ values
        return values

    def fitted(
        self, before: np.ndarray, targets: np.ndarray, weights: np.ndarray, sigma: float
    ) -> np.ndarray:
        """The displacements that come nearest to the `targets` without bending much. Where the
        `weights` are 1, that smooths by about a σ in pixels."""
        stiffness = (sigma / self.spacing) ** 4 * self._stiffness
        system = (stiffness + sparse.diags_array(weights + INERTIA)).tocsc()
        factors = splu(system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return factors.solve(weights[:, None] * targets + INERTIA * before)

    def with_jumps_of(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The smoothest displacements that jump across the cuts as these do."""
        owners, count, pairs = self.owners, len(values), []
        for one, other in (np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:]):
            meet = (owners[one] != owners[other]) & self.cut[one] & self.cut[other]
            pairs.append(np.column_stack([owners[one][meet], owners[other][meet]]))
        first, second = np.unique(np.concatenate(pairs), axis=0).T
        nodes = sparse.eye_array(count).tocsr()
        across = nodes[second] - nodes[first]
        coupling = (
            across.T @ sparse.diags_array(np.minimum(weights[first], weights[second])) @ across
        )
        stiffness = self._stiffness / STRETCHING + INERTIA**2 * nodes
        return splu((stiffness + coupling).tocsc()).solve(coupling @ values)

    def at_pixels(self, values: np.ndarray, stride: int) -> np.ndarray:
        """(y, x, n) for the pixels of the section binned by `stride`. They are bilinear between the
        nodes. Beside a cut or the rim, they go on with the slope at their owner."""
        rows, columns = (
            (np.arange(side // stride) + 0.5) * stride - 0.5 for side in self.cut.shape
        )
        down, across = ((pixels - self.spacing // 2) / self.spacing for pixels in (rows, columns))
        image = values.astype(np.float32).reshape(*self.grid, -1)
        for axis, places in enumerate((down, across)):
            first = np.clip(places.astype(int), 0, self.grid[axis] - 2)
            low, share = image.take(first, axis), (places - first).astype(np.float32)
            image = low + (image.take(first + 1, axis) - low) * share.reshape(-1, *[1] * (2 - axis))
        squares = (
            np.clip(p.astype(int), 0, n - 2) for p, n in zip((down, across), self.grid, strict=True)
        )
        y, x = np.nonzero(self._ragged[np.ix_(*squares)])
        nodes = self.owners[y * stride + stride // 2, x * stride + stride // 2]
        found = values[nodes]
        for axis, pixels in enumerate((rows[y], columns[x])):
            difference = self._differences[axis]
            ends = abs(difference).T
            slopes = ends @ (difference @ values) / np.maximum(ends @ np.ones((len(values), 1)), 1)
            offsets = np.clip((pixels - self.places[nodes, axis]) / self.spacing, -1.5, 1.5)
            found += slopes[nodes] * offsets[:, None]
        image[y, x] = found
        return image

    @cached_property
    def _ragged(self) -> np.ndarray:
        """A mask of the squares between four nodes that have lost an edge."""
        down, across = (joined.reshape(self.grid) for joined in self._edges)
        return ~(down[:-1, :-1] & down[:-1, 1:] & across[:-1, :-1] & across[1:, :-1])

    def owners_at(self, stride: int) -> np.ndarray:
        """Of the pixels of the section binned by `stride`."""
        height, width = (side // stride for side in self.cut.shape)
        return np.ascontiguousarray(
            self.owners[stride // 2 :: stride, stride // 2 :: stride][:height, :width]
        )

    def sums(self, image: np.ndarray, stride: int) -> np.ndarray:
        """Of an image that is binned by `stride`, over the pixels of each node."""
        return np.bincount(self.owners_at(stride).ravel(), image.ravel(), len(self.places))


@kernel
def _flood(cut: np.ndarray, count: int, queue: np.ndarray, owners: np.ndarray) -> None:
    """Breadth first from the `count` pixels in the queue: around the cuts, and then into them."""
    height, width = cut.shape
    for crossing in range(2):
        head = 0
        while head < count:
            y, x = divmod(queue[head], width)
            for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                inside = 0 <= row < height and 0 <= column < width
                if inside and owners[row, column] < 0 and (crossing or not cut[row, column]):
                    owners[row, column], queue[count] = owners[y, x], row * width + column
                    count += 1
            head += 1
