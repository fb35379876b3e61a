"""Compile every kernel for an NVIDIA H100, from a description of one. It needs no GPU.

That shows that they compile, and not that they are right or quick there.
"""

import os

os.environ.update(JAX_PLATFORMS="cpu", JAX_SKIP_CUDA_CONSTRAINTS_CHECK="1")

import jax
import numpy as np
from jax.experimental.topologies import get_topology_desc
from kernel_calls import CALLS

NAME, CUDA = '"NVIDIA H100 80GB HBM3"', '"13.0.0"'
DEVICE = {
    "name": NAME,
    "cuda_compute_capability": "{major: 9 feature_extension: ACCELERATED_FEATURES}",
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "device_memory_size": 79 << 30,
    "memory_bandwidth": 3_350_000_000_000,
    "l2_cache_size": 50 << 20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "thread_dim_limit_x": 1024,
    "thread_dim_limit_y": 1024,
    "thread_dim_limit_z": 64,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 227 << 10,
    "shared_memory_per_core": 228 << 10,
    "registers_per_block_limit": 1 << 16,
    "registers_per_core_limit": 1 << 16,
    "driver_version": CUDA,
    "runtime_version": CUDA,
    "compile_time_toolkit_version": CUDA,
    "dnn_version": '"9.10.0"',
    "cub_version": '"3.1.2"',
}


def on_an_h100():
    """A sharding that puts an array on a device that is only described."""
    fields = " ".join(f"{name}: {value}" for name, value in DEVICE.items())
    target = (
        f'platform_name: "CUDA" device_description_str: {NAME} '
        f"dnn_version_info {{major: 9 minor: 10}} gpu_device_info {{{fields}}}"
    )
    # The plugin is registered when the backends start.
    jax.devices()
    topology = get_topology_desc("h100", "cuda", target_config=target, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def main():
    sharding = on_an_h100()

    def described(value):
        is_array = isinstance(value, np.ndarray | np.generic)
        return (
            jax.ShapeDtypeStruct(value.shape, value.dtype, sharding=sharding) if is_array else value
        )

    with jax.enable_x64(True):
        for kernel, arguments in CALLS:
            kernel.lower(*jax.tree.map(described, arguments)).compile()
    print(f"Compiled {len(CALLS)} calls of the kernels for an H100.")


if __name__ == "__main__":
    main()
