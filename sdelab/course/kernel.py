"""Jupyter kernels that run this environment's Python, whatever others are installed."""

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def kernel_manager() -> AsyncKernelManager:
    """A manager for one kernel. With no folder to search, "python3" is the running Python."""
    specs = KernelSpecManager(kernel_dirs=[])
    return AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
