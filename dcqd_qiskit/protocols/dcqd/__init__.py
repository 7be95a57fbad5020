"""Direct characterization of quantum dynamics (DCQD): χ, or a part of it, from Bell pairs."""
