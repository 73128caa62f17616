branch=critical_mass=None
