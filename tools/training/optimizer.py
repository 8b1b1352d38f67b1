"""Adam in the eigenbasis of each weight matrix's gradients (the SOAP method of Vyas and others).

On networks this small it costs little more than Adam, and needs several times fewer steps.
"""

from collections.abc import Iterable, Iterator

import torch

MOMENTUM, MEMORY = 0.95, 0.99
WARM_UP = 100
REFRESH = 40
MAX_ROTATED_ROWS = 64  # taller matrices are tables of biases


class _Matrix:
    def __init__(self, parameter: torch.Tensor) -> None:
        self.parameter = parameter
        rows = 1 if parameter.ndim == 1 else parameter.shape[0]
        if parameter.ndim == 3:  # a stack of heads
            rows *= parameter.shape[1]
        self.values = parameter.data.view(rows, -1)
        self.mean, self.square = torch.zeros_like(self.values), torch.zeros_like(self.values)
        self.rotated = parameter.ndim in (2, 4) and rows <= MAX_ROTATED_ROWS
        if self.rotated:
            self.moments = [torch.zeros(side, side) for side in self.values.shape]
            self.bases = [torch.eye(side) for side in self.values.shape]

    def direction(self, step: int) -> torch.Tensor:
        assert self.parameter.grad is not None
        gradient = self.parameter.grad.reshape(self.values.shape)
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        mean = self.mean
        if self.rotated:
            self.moments[0].lerp_(gradient @ gradient.T, 1 - MEMORY)
            self.moments[1].lerp_(gradient.T @ gradient, 1 - MEMORY)
            if step % REFRESH == 1:
                self._refresh()
            left, right = self.bases
            gradient, mean = left.T @ gradient @ right, left.T @ mean @ right
        self.square.lerp_(gradient * gradient, 1 - MEMORY)
        direction = mean / (self.square / (1 - MEMORY**step)).sqrt().add_(1e-8) / (1 - MOMENTUM**step)
        return left @ direction @ right.T if self.rotated else direction

    def _refresh(self) -> None:
        old = self.bases
        self.bases = [torch.linalg.eigh(moment.double()).eigenvectors.float() for moment in self.moments]
        left, right = ((new.T @ before) ** 2 for new, before in zip(self.bases, old, strict=True))
        self.square = left @ self.square @ right.T


class Soap:
    def __init__(self, parameters: Iterable[torch.Tensor], total: int, rate: float, decay: float) -> None:
        self.matrices = [_Matrix(parameter) for parameter in parameters]
        self.total, self.rate, self.decay = total, rate, decay

    def steps(self) -> Iterator[int]:
        """Yields each step's number for the caller to compute gradients, then applies them."""
        for step in range(1, self.total + 1):
            yield step
            rate = self.rate * min(step / WARM_UP, 1.01 - step / self.total)
            for matrix in self.matrices:
                matrix.values.mul_(1 - rate * self.decay).sub_(matrix.direction(step), alpha=rate)
                matrix.parameter.grad = None
