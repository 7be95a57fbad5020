"""Every gate of a device."""
