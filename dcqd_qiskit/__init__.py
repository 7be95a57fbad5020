"""Direct characterization of quantum dynamics on IBM quantum hardware and Aer.

The public interface is exactly the names in ``__init__.pyi``; the folders are private. Each name
is loaded on first use, because qiskit-experiments and the IBM client take seconds to import.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
