"""The conversion of PyTorch's tensors to NumPy and SciPy, so that no reader need know of them.

PyTorch is never imported: if the caller has not imported it, no tensor can exist.
"""

import sys
from typing import Any

from jaxcov.errors import InputError


def is_tensor_type(kind: type) -> bool:
    """Return whether a class is PyTorch's tensor, or a subclass such as its parameter."""
    return issubclass(kind, getattr(sys.modules.get("torch"), "Tensor", ()))


def from_tensor(value: Any, *, keeps_sparse: bool = False) -> Any:
    """Return a tensor as a NumPy array on the host, and any other value as it is.

    A tensor of no dimensions becomes a Python number, and a nested one a list of arrays.

    Args:
        keeps_sparse: Whether a sparse matrix becomes one of SciPy's, and not an array.
    """
    if not is_tensor_type(type(value)):
        return value
    if value.is_meta:
        raise InputError('a tensor is on the "meta" device, so it has no values; load them first')
    if value.is_nested:
        return list(map(from_tensor, value.unbind()))
    torch, tensor = sys.modules["torch"], value.detach().cpu()
    if keeps_sparse and tensor.layout != torch.strided and tensor.sparse_dim() == tensor.ndim == 2:
        from scipy.sparse import coo_array

        entries = tensor.to_sparse_coo().coalesce()
        places = tuple(entries.indices().numpy())
        return coo_array((_widened(entries.values()).numpy(), places), tuple(tensor.shape))
    if tensor.is_quantized:
        tensor = tensor.dequantize()
    # NumPy lacks bfloat16 and the floats of 8 bits.
    if tensor.dtype != torch.float16:
        tensor = _widened(tensor)
    array = tensor.to_dense().numpy(force=True)
    return array if array.ndim else array.item()


def _widened(tensor: Any) -> Any:
    """Convert floats that are narrower than float32 to that, which holds all their values."""
    return tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor
