"""Load a feedforward controller and step it. Imports only NumPy, cffi and PyYAML.

The closed-loop tools are in `lpvff.runtime.plants`, `.feedback`, `.reference` and `.simulation`.
"""

from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.runtime.smoother import Smoother

__all__ = ["Controller", "InputError", "Model", "Smoother", "Status"]
