"""Body waves: receiver functions of flat layers, and of dipping, anisotropic ones."""
