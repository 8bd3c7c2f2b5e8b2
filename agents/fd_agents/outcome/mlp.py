"""A small multilayer perceptron (MLP) in NumPy, and the file that holds several of them by name."""

from collections.abc import Mapping, Sequence
from itertools import count, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from fd_env.core import Array

WEIGHTS = "weights.safetensors"
_OUTPUT_SCALE = 0.1  # so that an untrained MLP says about the same of everything


class Layer(NamedTuple):
    """Laid out as in ``torch.nn.Linear``, in float32."""

    weight: Array
    bias: Array


class MLP(NamedTuple):
    """Linear layers with ReLU between them."""

    layers: tuple[Layer, ...]

    @property
    def sizes(self) -> tuple[int, int]:
        """How many inputs it reads, and how many outputs it has."""
        return self.layers[0].weight.shape[1], len(self.layers[-1].bias)

    def __call__(self, inputs: Array) -> Array:
        """The outputs (..., outputs) of rows of inputs. Columns beyond its own are left unread."""
        values = inputs.reshape(-1, inputs.shape[-1])[:, : self.sizes[0]]
        for number, layer in enumerate(self.layers):
            values = (np.maximum(values, 0, out=values) if number else values) @ layer.weight.T
            values += layer.bias
        return values.reshape(*inputs.shape[:-1], self.sizes[1])


def new_mlp(sizes: Sequence[int], rng: np.random.Generator, output: float = 0.0) -> MLP:
    """Random weights for layers of these sizes, with every output near ``output``."""
    layers = []
    for number, (before, after) in enumerate(pairwise(sizes), 2):
        last = number == len(sizes)
        weight = rng.standard_normal((after, before)) * (_OUTPUT_SCALE if last else 1) / before**0.5
        layers.append(Layer(weight.astype(np.float32), np.full(after, output * last, np.float32)))
    return MLP(tuple(layers))


def save_mlps(mlps: Mapping[str, MLP]) -> bytes:
    """A safetensors file with the tensors ``NAME.LAYER.weight`` and ``NAME.LAYER.bias``."""
    from safetensors.numpy import save

    tensors = {
        f"{name}.{number}.{part}": np.ascontiguousarray(array)
        for name, mlp in mlps.items()
        for number, layer in enumerate(mlp.layers)
        for part, array in layer._asdict().items()
    }
    return save(tensors)


def load_mlps(data: bytes) -> dict[str, MLP]:
    """The inverse of ``save_mlps``. Raises ``ValueError`` for any other file."""
    from safetensors import SafetensorError
    from safetensors.numpy import load

    try:
        tensors = load(data)
    except (SafetensorError, KeyError) as error:
        raise ValueError(str(error)) from None
    names = sorted({key.partition(".")[0] for key in tensors})
    mlps = {name: _taken(tensors, name) for name in names}
    if tensors:
        raise ValueError(f"the tensor {min(tensors)!r} belongs to no layer")
    return mlps


def _taken(tensors: dict[str, Array], name: str) -> MLP:
    """An MLP, with its tensors taken out."""
    layers: list[Layer] = []
    for number in takewhile(lambda n: f"{name}.{n}.weight" in tensors, count()):
        weight, bias = (tensors.pop(f"{name}.{number}.{p}", np.empty(0)) for p in Layer._fields)
        before = layers[-1].bias.shape if layers else weight.shape[-1:]
        if bias.ndim != 1 or weight.shape != bias.shape + before:
            raise ValueError(f"the shapes of layer {number} of {name!r} do not fit together")
        if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise ValueError(f"layer {number} of {name!r} holds NaN or infinity")
        layers.append(Layer(weight.astype(np.float32), bias.astype(np.float32)))
    return MLP(tuple(layers))
