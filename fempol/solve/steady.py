steady_state=None
